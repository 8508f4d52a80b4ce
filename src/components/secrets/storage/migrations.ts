import { randomBytes } from 'node:crypto';
import { StartupError } from '../../../lib/StartupError.ts';
import type { Database } from './Database.ts';

/** Entry n takes the schema from version n to n + 1. Released entries never change. */
const MIGRATIONS: ((types: Database['types']) => string[])[] = [
  ({ text, bytes }) => [
    `CREATE TABLE sealwire_secrets (
      owner ${text} NOT NULL,
      id ${text} NOT NULL,
      version BIGINT NOT NULL,
      created_at BIGINT NOT NULL,
      updated_at BIGINT NOT NULL,
      fingerprint ${bytes} NOT NULL,
      salt ${bytes} NOT NULL,
      ciphertext ${bytes} NOT NULL,
      PRIMARY KEY (owner, id)
    )`,
    'CREATE INDEX sealwire_secrets_by_key ON sealwire_secrets (fingerprint, id)',
  ],
];

/** Brings the schema up to date, and resolves to the database's own random salt. */
export function migrate(database: Database): Promise<Buffer> {
  return database.exclusively(async (queries) => {
    await queries.execute(
      `CREATE TABLE IF NOT EXISTS sealwire_meta (version INTEGER NOT NULL, salt ${database.types.bytes} NOT NULL)`,
    );
    const [stored] = await queries.select<{ version: number; salt: Buffer }>(
      'SELECT version, salt FROM sealwire_meta',
    );
    const { version, salt } = stored ?? { version: 0, salt: randomBytes(32) };
    if (version > MIGRATIONS.length) {
      throw new StartupError(
        `DATABASE_URL names a database from a newer release (schema ${version}; this one knows ${MIGRATIONS.length}): upgrade Sealwire`,
      );
    }
    if (!stored) await queries.execute('INSERT INTO sealwire_meta VALUES (0, $1)', [salt]);
    for (const migration of MIGRATIONS.slice(version)) {
      for (const sql of migration(database.types)) await queries.execute(sql);
      await queries.execute('UPDATE sealwire_meta SET version = version + 1');
    }
    return salt;
  });
}
