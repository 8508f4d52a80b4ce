import { ApiError } from '../../abstractions/ApiError.ts';

/** Holding a 429 back keeps a flood from taking the event loop from other callers. */
export const REFUSAL_DELAY_MS = 250;

export const REFUSALS = {
  EncryptionRequired: [400, 'This service takes only encrypted exchanges'],
  EncryptionUnavailable: [400, 'This service does not have that kind of encryption turned on'],
  DecryptionFailed: [400, 'The request could not be decrypted'],
  UnknownKey: [400, 'The channel was sealed to a key that this service does not hold'],
  ClockSkew: [400, "The request's iat is more than 60 seconds from the service's clock"],
  InvalidSealedRequest: [400, 'The request differs from what was sealed'],
  UploadDamaged: [400, 'The upload was changed or cut off on its way'],
  Replayed: [409, 'This request was received before'],
  TooManyRequests: [
    429,
    'Too many envelopes with new salts: reuse one salt, and wait for Retry-After',
  ],
  TooManyChannels: [429, 'Too many new channels at once: reuse one, and wait for Retry-After'],
  EncryptionMisplaced: [500, 'encryption() is mounted in the wrong place'],
  EncryptionBusy: [503, 'Keys are used up faster than they can be derived'],
  ReplayCheckUnavailable: [
    503,
    'The write was refused because replays cannot be ruled out right now',
  ],
} as const;

export function refusal(name: keyof typeof REFUSALS, detail?: string, retryAfter = 1): ApiError {
  const [status, message] = REFUSALS[name];
  const headers =
    status === 429 || status === 503 ? { 'Retry-After': String(retryAfter) } : undefined;
  return new ApiError(status, name, detail ? `${message}: ${detail}` : message, { headers });
}
