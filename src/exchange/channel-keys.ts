import { createPublicKey, type KeyObject } from 'node:crypto';
import { compactDecrypt } from 'jose/jwe/compact/decrypt';
import { decodeProtectedHeader } from 'jose/decode/protected_header';
import { calculateJwkThumbprint } from 'jose/jwk/thumbprint';
import { LRUCache } from 'lru-cache';
import { isExpectedHeader } from './direct-jwe.ts';
import { decryptionFailed } from '../crypto/errors.ts';
import { KEY_BYTES } from '../crypto/gcm.ts';
import { decodeBase64 } from '../crypto/platform/node.ts';

const MAX_CHANNELS = 10_000;
const MAX_WRAPPED_LENGTH = 2048;

export type PublicJwk = Record<'kty' | 'crv' | 'x' | 'y' | 'kid' | 'use' | 'alg', string>;

export async function publicJwk(privateKey: KeyObject): Promise<PublicJwk> {
  const {
    kty = '',
    crv = '',
    x = '',
    y = '',
  } = createPublicKey(privateKey).export({ format: 'jwk' });
  return {
    kty,
    crv,
    x,
    y,
    kid: await calculateJwkThumbprint({ kty, crv, x, y }),
    use: 'enc',
    alg: 'ECDH-ES',
  };
}

/** Unwraps the channel keys of the sealed exchange, paying the public-key cost once for each. */
export class ChannelKeys {
  /** The public halves, current key first. */
  readonly published: Promise<PublicJwk[]>;
  readonly #privateKeys: readonly KeyObject[];
  readonly #unwrapped = new LRUCache<string, Uint8Array>({ max: MAX_CHANNELS });

  constructor(privateKeys: readonly KeyObject[]) {
    this.#privateKeys = privateKeys;
    this.published = Promise.all(privateKeys.map(publicJwk));
  }

  known(wrapped: string): Uint8Array | undefined {
    return this.#unwrapped.get(wrapped);
  }

  /** Gives `undefined` if the channel key was wrapped for a key that this service does not hold. */
  async unwrap(wrapped: string): Promise<Uint8Array | undefined> {
    try {
      const header = decodeProtectedHeader(wrapped);
      if (wrapped.length > MAX_WRAPPED_LENGTH || !isExpectedHeader(header, 'ECDH-ES', 'sealed-key'))
        throw decryptionFailed();
      // jose's own decoder is lenient.
      if (!wrapped.split('.').every((part) => decodeBase64(part, 'base64url')))
        throw decryptionFailed();

      const privateKey =
        this.#privateKeys[(await this.published).findIndex(({ kid }) => kid === header.kid)];
      if (!privateKey) return undefined;
      const { plaintext } = await compactDecrypt(wrapped, privateKey);
      if (plaintext.length !== KEY_BYTES) throw decryptionFailed();
      this.#unwrapped.set(wrapped, plaintext);
      return plaintext;
    } catch {
      throw decryptionFailed();
    }
  }
}
