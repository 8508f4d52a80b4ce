import { setTimeout as sleep } from 'node:timers/promises';
import type { Request } from 'express';
import {
  deriveClassicKey,
  envelopeParts,
  parseEnvelope,
  type SaltedKey,
} from '../../crypto/classic.ts';
import { CryptoError } from '../../crypto/errors.ts';
import { KeyEpochs, type EpochOptions } from '../../crypto/KeyEpochs.ts';
import { KeyRing } from '../../crypto/KeyRing.ts';
import { encryptGcm } from '../../crypto/platform/node.ts';
import { wireText } from '../../exchange/wire-text.ts';
import { isJsonType, X_ENCRYPTED } from '../../lib/http.ts';
import { clientAddress, clientKey } from '../client-address.ts';
import { isLive } from './answers/live-types.ts';
import { asText, type BodyOpener } from './requests/open-body.ts';
import { refusal, REFUSAL_DELAY_MS } from './refusals.ts';
import type { AnswerEncrypter } from './answers/AnswerEncrypter.ts';

export interface ClassicModeOptions extends Omit<EpochOptions, 'derive'> {
  secret: string;
  fallbackSecrets: readonly string[];
  onDerivation?: (purpose: 'epoch' | 'request') => void;
}

function whyUnsupported(contentType: string): string | undefined {
  if (isJsonType(contentType)) return undefined;
  return isLive(contentType)
    ? 'Classic encryption cannot stream: events and lines of JSON need the sealed exchange'
    : 'Classic encryption carries only JSON';
}

const acceptsNothing = (): boolean => false;

function encrypterFor({ salt, key }: SaltedKey): AnswerEncrypter {
  return {
    whyUnsupported,
    accepts: acceptsNothing,
    body(res, plaintext) {
      if (plaintext.length === 0) return '';
      res.setHeader('content-type', 'text/plain; charset=utf-8');
      res.setHeader(X_ENCRYPTED, 'true');
      return wireText(Buffer.concat(envelopeParts(salt, encryptGcm(key, plaintext))), 'base64');
    },
    empty: () => undefined,
  };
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
  encrypter(): AnswerEncrypter | Promise<AnswerEncrypter> {
    const key = this.#epochs.take();
    if (key) return encrypterFor(key);
    return this.#epochs.wait().then((derived) => {
      if (!derived) throw refusal('EncryptionBusy');
      return encrypterFor(derived);
    });
  }

  bodyOpener(req: Request): BodyOpener {
    const sender = clientKey(clientAddress(req));
    return async (received) => {
      try {
        const plaintext = await this.#ring.open(parseEnvelope(asText(received)), sender);
        return { plaintext, contentType: 'application/json' };
      } catch (error) {
        if (!(error instanceof CryptoError)) throw error;
        if (error.code !== 'LimitExceeded') throw refusal('DecryptionFailed');
        await sleep(REFUSAL_DELAY_MS);
        throw refusal('TooManyRequests');
      }
    };
  }
}
