import { refusalsFrom } from '../../abstractions/errors.ts';

const TUNNEL_REFUSALS = {
  // In plaintext, since no key is known yet.
  ClientOutdated: [
    400,
    'This service does not take Sealed-Request: upgrade the client to version 2',
  ],
  DecryptionFailed: [400, 'The request could not be decrypted'],
  TooManyHandshakes: [
    429,
    'Too many handshakes at once: reuse a client, and wait for Retry-After',
    1,
  ],
  // Sealed.
  InvalidSealedRequest: [400, 'The sealed request is not valid'],
  ClockSkew: [400, "The call's time is too far from the service's clock"],
  UploadDamaged: [400, 'The body was changed or cut off on its way'],
  Replayed: [409, 'This write was received before, and its answer is not at hand', 2],
  UnknownStore: [409, 'The write names another replay store than this one'],
  AnswerTooLarge: [500, 'The answer cannot be sealed'],
  ReplayCheckUnavailable: [
    503,
    'The write was refused because replays cannot be ruled out right now',
    1,
  ],
} as const;

export const tunnelRefusal = refusalsFrom(TUNNEL_REFUSALS);
