import { setTimeout as sleep } from 'node:timers/promises';
import type { Request } from 'express';
import { deriveClassicKey, parseEnvelope, type SaltedKey } from '../../crypto/classic.ts';
import { CryptoError } from '../../crypto/errors.ts';
import { KeyEpochs, type EpochOptions } from '../../crypto/KeyEpochs.ts';
import { KeyRing } from '../../crypto/KeyRing.ts';
import { clientAddress, clientKey } from '../client-address.ts';
import { refusal } from './refusals.ts';

/** Holding a 429 back keeps a flood from taking the event loop from other callers. */
const REFUSAL_DELAY_MS = 250;

export interface ClassicModeOptions extends Omit<EpochOptions, 'derive'> {
  secret: string;
  fallbackSecrets: readonly string[];
  onDerivation?: (purpose: 'epoch' | 'request') => void;
}

/** Encryption under a shared secret. */
export class ClassicMode {
  readonly #epochs: KeyEpochs;
  readonly #ring: KeyRing;

  constructor({ secret, fallbackSecrets, onDerivation, ...epochs }: ClassicModeOptions) {
    this.#ring = new KeyRing([secret, ...fallbackSecrets], (candidate, salt) => {
      onDerivation?.('request');
      return deriveClassicKey(candidate, salt);
    });
    // Apart from the ring's queue, so that strangers' salts never hold up the next epoch.
    this.#epochs = new KeyEpochs({
      ...epochs,
      derive: async (salt) => {
        onDerivation?.('epoch');
        const key = await deriveClassicKey(secret, salt);
        this.#ring.remember(key);
        return key;
      },
    });
  }

  get ready(): Promise<void> {
    return this.#epochs.ready;
  }

  /** Taken before the handler runs, so that no work is done whose answer could not be sent. */
  answerKey(): SaltedKey | Promise<SaltedKey> {
    return (
      this.#epochs.take() ??
      this.#epochs.wait().then((derived) => {
        if (!derived) throw refusal('EncryptionBusy');
        return derived;
      })
    );
  }

  async open(envelope: string, req: Request): Promise<Buffer> {
    try {
      return await this.#ring.open(parseEnvelope(envelope), clientKey(clientAddress(req)));
    } catch (error) {
      if (!(error instanceof CryptoError)) throw error;
      if (error.code !== 'LimitExceeded') throw refusal('DecryptionFailed');
      await sleep(REFUSAL_DELAY_MS);
      throw refusal('TooManyRequests');
    }
  }
}
