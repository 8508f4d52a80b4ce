// The stored form of a secret. Databases from every release hold it: changing it needs a migration.
import { createCipheriv, createDecipheriv, createHmac, hkdfSync, randomBytes } from 'node:crypto';
import type { SecretRow } from './storage/SecretStore.ts';

const SALT_BYTES = 32;
const KEY_BYTES = 32;
const IV_BYTES = 12;
const TAG_BYTES = 16;
// Without a fixed length Node accepts tags as short as 4 bytes.
const FULL_TAG = { authTagLength: TAG_BYTES };

type Identity = Omit<SecretRow, 'salt' | 'ciphertext'>;

/** No stretching: the caller's key is random, not a password. */
const recordKey = (key: string, salt: Buffer): Buffer =>
  Buffer.from(hkdfSync('sha256', key, salt, 'sealwire secret v1', KEY_BYTES));

const boundTo = ({ owner, id, version, createdAt, updatedAt, fingerprint }: Identity): Buffer =>
  Buffer.from(
    JSON.stringify([owner, id, version, createdAt, updatedAt, fingerprint.toString('hex')]),
  );

/** The same for one owner's records under one key, and unrelated for any other owner or database. */
export function fingerprintOf(key: string, databaseSalt: Buffer, owner: string): Buffer {
  return createHmac('sha256', key).update(databaseSalt).update(owner).digest();
}

export function sealRecord(
  key: string,
  identity: Identity,
  value: unknown,
): Pick<SecretRow, 'salt' | 'ciphertext'> {
  const salt = randomBytes(SALT_BYTES);
  const iv = randomBytes(IV_BYTES);
  const cipher = createCipheriv('aes-256-gcm', recordKey(key, salt), iv, FULL_TAG);
  cipher.setAAD(boundTo(identity));
  const parts = [iv, cipher.update(JSON.stringify(value)), cipher.final(), cipher.getAuthTag()];
  return { salt, ciphertext: Buffer.concat(parts) };
}

/** Gives `undefined` for a wrong key, and for a row that was moved or edited. */
export function openRecord(key: string, row: SecretRow): unknown {
  try {
    const iv = row.ciphertext.subarray(0, IV_BYTES);
    const decipher = createDecipheriv('aes-256-gcm', recordKey(key, row.salt), iv, FULL_TAG);
    decipher.setAAD(boundTo(row)).setAuthTag(row.ciphertext.subarray(-TAG_BYTES));
    const plaintext = decipher.update(row.ciphertext.subarray(IV_BYTES, -TAG_BYTES));
    decipher.final();
    return JSON.parse(plaintext.toString());
  } catch {
    return undefined;
  }
}
