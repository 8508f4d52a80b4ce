// The stored form of a secret. Databases from every release hold it: changing it needs a migration.
import { createHmac, hkdfSync, randomBytes } from 'node:crypto';
import { IV_BYTES, KEY_BYTES, TAG_BYTES } from '../../crypto/gcm.ts';
import { decryptGcm, encryptGcm } from '../../crypto/platform/node.ts';
import type { SecretRow } from './storage/SecretStore.ts';

const SALT_BYTES = 32;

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
  const { iv, ciphertext, tag } = encryptGcm(recordKey(key, salt), JSON.stringify(value), {
    aad: boundTo(identity),
  });
  return { salt, ciphertext: Buffer.concat([iv, ciphertext, tag]) };
}

/** Gives `undefined` for a wrong key, and for a row that was moved or edited. */
export function openRecord(key: string, row: SecretRow): unknown {
  try {
    const message = {
      iv: row.ciphertext.subarray(0, IV_BYTES),
      ciphertext: row.ciphertext.subarray(IV_BYTES, -TAG_BYTES),
      tag: row.ciphertext.subarray(-TAG_BYTES),
    };
    return JSON.parse(decryptGcm(recordKey(key, row.salt), message, boundTo(row)).toString());
  } catch {
    return undefined;
  }
}
