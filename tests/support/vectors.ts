import { readFixture } from './ciphertexts.ts';

function secretOf({ keyHex, passwordHex, privateKeyPem, passphrase, password, salt }) {
  if (keyHex) return { key: Buffer.from(keyHex, 'hex') };
  if (privateKeyPem) return { privateKey: privateKeyPem, passphrase };
  return { password: passwordHex ? Buffer.from(passwordHex, 'hex') : password, salt };
}

/** Ciphertexts that other packages wrote, as `decryptForeign` takes them. */
export const VECTORS = readFixture('vectors.json').map((vector) => ({
  format: vector.format,
  options: vector.options,
  secret: secretOf(vector.secret),
  keyText: vector.secret.keyText,
  plaintext: Buffer.from(vector.plaintextBase64, 'base64'),
  message:
    vector.ciphertextEncoding === 'text'
      ? vector.ciphertext
      : Buffer.from(vector.ciphertext, 'base64'),
}));

/** The first of a format that holds some data. */
export const vectorOf = (name) =>
  VECTORS.find(({ format, plaintext }) => format === name && plaintext.length > 0);
