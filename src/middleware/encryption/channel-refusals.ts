import { setTimeout as sleep } from 'node:timers/promises';
import { CryptoError } from '../../crypto/errors.ts';
import { refusal, REFUSAL_DELAY_MS } from './refusals.ts';

/** Throws the refusal for a channel that could not be opened. */
export async function refuseChannel(error: unknown): Promise<never> {
  if (!(error instanceof CryptoError && error.code === 'LimitExceeded'))
    throw refusal('DecryptionFailed');
  await sleep(REFUSAL_DELAY_MS);
  throw refusal('TooManyChannels');
}
