import * as crypto from 'node:crypto';
import { CryptoError, decryptionFailed, invalidArgument } from '../errors.ts';

/** One use of an OpenSSL cipher. Only the AEAD modes have a tag. */
export interface CipherParameters {
  cipher: string;
  key: Uint8Array;
  iv: Uint8Array;
  aad?: Uint8Array;
}

export function isAead(cipher: string): boolean {
  return /-(gcm|ccm|ocb|poly1305)$/.test(cipher);
}

export function keyLengthOf(cipher: string): number {
  const info = crypto.getCipherInfo(cipher);
  if (!info) throw new CryptoError('Unsupported', `This build of Node has no ${cipher}`);
  return info.keyLength;
}

// CCM's types have every option that any mode needs, so they serve for all modes.
type AnyCipher = crypto.CipherCCMTypes;

export function decrypt(
  { cipher, key, iv, aad }: CipherParameters,
  ct: Buffer,
  tag?: Buffer,
): Buffer {
  try {
    const options = { authTagLength: tag?.length } as crypto.CipherCCMOptions;
    const decipher = crypto.createDecipheriv(cipher as AnyCipher, key, iv, options);
    if (tag) decipher.setAuthTag(tag);
    if (aad) decipher.setAAD(aad, { plaintextLength: ct.length });
    return Buffer.concat([decipher.update(ct), decipher.final()]);
  } catch {
    throw decryptionFailed();
  }
}

export function encrypt(
  { cipher, key, iv, aad }: CipherParameters,
  plaintext: Uint8Array,
  authTagLength = 16,
): { ct: Buffer; tag: Buffer } {
  try {
    const options = (isAead(cipher) ? { authTagLength } : {}) as crypto.CipherCCMOptions;
    const encipher = crypto.createCipheriv(cipher as AnyCipher, key, iv, options);
    if (aad) encipher.setAAD(aad, { plaintextLength: plaintext.length });
    const ct = Buffer.concat([encipher.update(plaintext), encipher.final()]);
    return { ct, tag: isAead(cipher) ? encipher.getAuthTag() : Buffer.alloc(0) };
  } catch {
    throw invalidArgument(`${cipher} does not take this length of IV, tag or data`);
  }
}
