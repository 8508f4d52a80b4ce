import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../../abstractions/Log.ts';
import type { SecretRow, SecretStore } from './storage/SecretStore.ts';
import { secretsError } from './errors.ts';
import { fingerprintOf, openRecord, sealRecord } from './record-cipher.ts';
import { LAST_CHARACTER, type Secret } from './schemas.ts';

const MAX_ATTEMPTS = 40;
const PAUSE_STEP_MS = 5;

/** Whose records, and the key that the caller sent for them. */
export interface Access {
  owner: string;
  key: string;
}

function idRange(pattern: string, start = ''): [from: string, to: string] {
  const prefix = pattern.replace(/\*$/, '');
  // As bytes: JavaScript orders UTF-16, the databases UTF-8.
  const from = Buffer.compare(Buffer.from(start), Buffer.from(prefix)) > 0 ? start : prefix;
  return [from, prefix === pattern ? pattern : prefix + LAST_CHARACTER];
}

/** The rules of the secrets store, for both of its APIs. */
export class Secrets {
  readonly #store: SecretStore;
  readonly #log: Log;

  constructor(store: SecretStore, log: Log) {
    this.#store = store;
    this.#log = log;
  }

  async get(access: Access, id: string): Promise<Secret> {
    const row = await this.#store.find(access.owner, id);
    const secret = row && this.#open(access, await this.#fingerprint(access), row);
    if (!secret) throw secretsError('NotFound');
    return secret;
  }

  /** `next` is the `start` of the following page. */
  async list(
    access: Access,
    pattern: string,
    { limit, start }: { limit: number; start?: string },
  ): Promise<{ items: Secret[]; next: string | undefined }> {
    const fingerprint = await this.#fingerprint(access);
    const range = idRange(pattern, start);
    const { rows, next } = await this.#store.page({ fingerprint, range, limit });
    return { items: rows.flatMap((row) => this.#open(access, fingerprint, row) ?? []), next };
  }

  put(access: Access, id: string, value: unknown, expectedVersion?: number): Promise<SecretRow> {
    return this.#change(access.owner, id, async (row) => {
      if (row) await this.#unlock(access, row);
      if (expectedVersion !== undefined && expectedVersion !== (row?.version ?? 0))
        throw secretsError('VersionMismatch');
      return this.#write(access, id, value, row);
    });
  }

  rekey(access: Access, id: string, newKey: string): Promise<SecretRow> {
    return this.#change(access.owner, id, async (row) => {
      const { value } = await this.#unlock(access, row);
      return this.#write({ ...access, key: newKey }, id, value, row);
    });
  }

  async remove(access: Access, id: string): Promise<void> {
    await this.#change(access.owner, id, async (row) => {
      await this.#unlock(access, row);
      return row && this.#store.remove(row);
    });
  }

  async removeWithoutKey(owner: string, id: string): Promise<void> {
    await this.#change(owner, id, (row) => {
      if (!row) throw secretsError('NotFound');
      return this.#store.remove(row);
    });
  }

  /** Reads, decides and writes, and starts over if `attempt` finds that another write came first. */
  async #change<T>(
    owner: string,
    id: string,
    attempt: (row: SecretRow | undefined) => Promise<T | false | undefined>,
  ): Promise<T> {
    for (let attempts = 1; attempts <= MAX_ATTEMPTS; attempts++) {
      const result = await attempt(await this.#store.find(owner, id));
      if (result) return result;
      await sleep(Math.random() * PAUSE_STEP_MS * attempts);
    }
    throw secretsError('WriteConflict');
  }

  async #write(
    access: Access,
    id: string,
    value: unknown,
    previous: SecretRow | undefined,
  ): Promise<SecretRow | false> {
    const now = Date.now();
    const identity = {
      owner: access.owner,
      id,
      version: (previous?.version ?? 0) + 1,
      createdAt: previous?.createdAt ?? now,
      updatedAt: now,
      fingerprint: await this.#fingerprint(access),
    };
    const row = { ...identity, ...sealRecord(access.key, identity, value) };
    return (await this.#store.swap(previous, row)) && row;
  }

  async #unlock(access: Access, row: SecretRow | undefined): Promise<Secret> {
    if (!row) throw secretsError('NotFound');
    const secret = this.#open(access, await this.#fingerprint(access), row);
    if (!secret) throw secretsError('WrongKey');
    return secret;
  }

  #open({ owner, key }: Access, fingerprint: Buffer, row: SecretRow): Secret | undefined {
    // A list finds rows by their fingerprint alone.
    const value = row.owner === owner ? openRecord(key, row) : undefined;
    if (value === undefined) {
      // SQLite lets an edit put any type in any column.
      if (Buffer.isBuffer(row.fingerprint) && row.fingerprint.equals(fingerprint))
        this.#log.error('A stored secret does not open with its key: its row was changed', {
          owner,
        });
      return undefined;
    }
    const { id, version, createdAt, updatedAt } = row;
    return {
      id,
      value,
      version,
      createdAt: new Date(createdAt).toISOString(),
      updatedAt: new Date(updatedAt).toISOString(),
    };
  }

  async #fingerprint({ owner, key }: Access): Promise<Buffer> {
    return fingerprintOf(key, await this.#store.salt(), owner);
  }
}
