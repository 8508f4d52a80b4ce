import { randomBytes } from 'node:crypto';
import { StartupError } from '../../../lib/StartupError.ts';
import type { Database, Queries } from './Database.ts';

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

interface Meta {
  version: number;
  salt: Buffer;
}

async function readMeta(queries: Queries): Promise<Meta | undefined> {
  const [meta] = await queries.select<Meta>('SELECT version, salt FROM sealwire_meta');
  if (meta && meta.version > MIGRATIONS.length) {
    throw new StartupError(
      `DATABASE_URL names a database from a newer release (schema ${meta.version}; this one knows ${MIGRATIONS.length}): upgrade Sealwire`,
    );
  }
  return meta;
}

/** Brings the schema up to date, and resolves to the database's own random salt. */
export async function migrate(database: Database): Promise<Buffer> {
  // A current schema is only read, so a standby will do, or a user who may not create tables.
  const meta = (await database.hasTable('sealwire_meta')) ? await readMeta(database) : undefined;
  if (meta?.version === MIGRATIONS.length) return meta.salt;

  return database.exclusively(async (queries) => {
    await queries.execute(
      `CREATE TABLE IF NOT EXISTS sealwire_meta (version INTEGER NOT NULL, salt ${database.types.bytes} NOT NULL)`,
    );
    const stored = await readMeta(queries);
    const { version, salt } = stored ?? { version: 0, salt: randomBytes(32) };
    if (!stored) await queries.execute('INSERT INTO sealwire_meta VALUES (0, $1)', [salt]);
    for (const migration of MIGRATIONS.slice(version)) {
      for (const sql of migration(database.types)) await queries.execute(sql);
      await queries.execute('UPDATE sealwire_meta SET version = version + 1');
    }
    return salt;
  });
}
