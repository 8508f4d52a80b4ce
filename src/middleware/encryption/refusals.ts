import { ApiError } from '../../abstractions/errors.ts';

export const REFUSALS = {
  EncryptionRequired: [400, 'This service takes only encrypted exchanges'],
  EncryptionUnavailable: [400, 'This service does not have that kind of encryption turned on'],
  DecryptionFailed: [400, 'The request could not be decrypted'],
  TooManyRequests: [
    429,
    'Too many envelopes with new salts: reuse one salt, and wait for Retry-After',
  ],
  EncryptionMisplaced: [500, 'encryption() is mounted in the wrong place'],
  EncryptionBusy: [503, 'Keys are used up faster than they can be derived'],
} as const;

export function refusal(name: keyof typeof REFUSALS, detail?: string): ApiError {
  const [status, message] = REFUSALS[name];
  const headers = status === 429 || status === 503 ? { 'Retry-After': '1' } : undefined;
  return new ApiError(status, name, detail ? `${message}: ${detail}` : message, { headers });
}
