// The classic envelope from its documented layout, with nothing but node:crypto.
import { createCipheriv, createDecipheriv, createHash, pbkdf2Sync, randomBytes } from 'node:crypto';

export const SECRET = 'a-test-secret-of-some-length';
export const CLASSIC = { APPLY_ENCRYPTION: 'true', SECRET_KEY: SECRET };
/** One derivation for everything, in tests that are not about salts. */
export const FIXED_CLASSIC = { ...CLASSIC, ENCRYPTION_SALT: 'fixed-test-salt' };
export const FIXED_SALT = createHash('sha256').update('fixed-test-salt').digest().subarray(0, 16);

const keys = new Map();

function keyFor(secret, salt) {
  const id = secret + salt.toString('hex');
  if (!keys.has(id)) keys.set(id, pbkdf2Sync(secret, salt, 600_000, 32, 'sha512'));
  return keys.get(id);
}

export const saltOf = (envelope) => Buffer.from(envelope, 'base64').toString('hex', 0, 16);

export function openEnvelope(envelope, secret = SECRET) {
  const bytes = Buffer.from(envelope, 'base64');
  const key = keyFor(secret, bytes.subarray(0, 16));
  const decipher = createDecipheriv('aes-256-gcm', key, bytes.subarray(-28, -16));
  decipher.setAuthTag(bytes.subarray(-16));
  return JSON.parse(Buffer.concat([decipher.update(bytes.subarray(16, -28)), decipher.final()]));
}

export function makeEnvelope(text, { secret = SECRET, salt = FIXED_SALT } = {}) {
  const iv = randomBytes(12);
  const cipher = createCipheriv('aes-256-gcm', keyFor(secret, salt), iv);
  const ciphertext = Buffer.concat([cipher.update(text), cipher.final()]);
  return Buffer.concat([salt, ciphertext, iv, cipher.getAuthTag()]).toString('base64');
}
