import { refusalsFrom } from '../../abstractions/errors.ts';

const REFUSALS = {
  EncryptionRequired: [400, 'This service takes only encrypted exchanges'],
  EncryptionUnavailable: [400, 'This service does not have that kind of encryption turned on'],
  DecryptionFailed: [400, 'The request could not be decrypted'],
  TooManyRequests: [
    429,
    'Too many envelopes with new salts: reuse one salt, and wait for Retry-After',
    1,
  ],
  EncryptionMisplaced: [500, 'encryption() is mounted in the wrong place'],
  EncryptionBusy: [503, 'Keys are used up faster than they can be derived', 1],
} as const;

export const refusal = refusalsFrom(REFUSALS);
