// The rules of the secrets store, and the errors that they end in.
import { setTimeout as sleep } from 'node:timers/promises';
import { StatusCodes } from 'http-status-codes';
import type { Log } from '../../abstractions/Log.ts';
import { fingerprintOf, openRecord, sealRecord } from './record-cipher.ts';
import { LAST_CHARACTER, type OpenedSecret } from './schemas.ts';
import type { SecretRow, SecretStore } from './storage/SecretStore.ts';

export const MAX_MATCHES = 1000;

type Declared = [status: number, message: string];

const ERRORS = {
  BadRequest: [StatusCodes.BAD_REQUEST, 'Send x-encryption-key, or force=true'],
  TooManyMatches: [
    StatusCodes.BAD_REQUEST,
    `More than ${MAX_MATCHES} secrets, or more than 8 MB, match: narrow the id, or page through GET /v1/secrets`,
  ],
  WrongKey: [StatusCodes.FORBIDDEN, 'This key does not open the secret that has this id'],
  ForceNotAllowed: [StatusCodes.FORBIDDEN, 'force=true needs an authenticated caller'],
  NotFound: [StatusCodes.NOT_FOUND, 'No secret with this id opens with this key'],
  VersionMismatch: [StatusCodes.CONFLICT, 'The secret is not at expectedVersion'],
  WriteConflict: [StatusCodes.CONFLICT, 'Other writes to this id kept coming first: try again'],
  DatabaseUnavailable: [StatusCodes.SERVICE_UNAVAILABLE, 'The database is unavailable or full'],
} satisfies Record<string, Declared>;

export type ErrorName = keyof typeof ERRORS;

/**
 * The `errors` of a handler's context. With this type, the compiler stops a route from calling a
 * function that throws an error which the route does not declare.
 */
export type Errors<Name extends ErrorName> = Record<Name, () => Error>;

/** For a route's `errors`: these, and the one that any use of the database may end in. */
export function declareErrors<Name extends ErrorName = never>(
  ...names: Name[]
): Record<Name, Declared> {
  const all = [...names, 'DatabaseUnavailable' as const];
  return Object.fromEntries(all.map((name) => [name, ERRORS[name]])) as Record<Name, Declared>;
}

const MAX_ATTEMPTS = 40;
const PAUSE_STEP_MS = 5;

/** One request's use of the store. `Thrown` names the errors that it may end in. */
export interface Call<Thrown extends ErrorName = never> {
  owner: string;
  /** The key that the caller sent for the records. */
  key: string;
  errors: Errors<Thrown>;
}

function idRange(pattern: string, start = ''): [from: string, to: string] {
  const prefix = pattern.replace(/\*$/, '');
  // As bytes: JavaScript orders UTF-16, the databases UTF-8.
  const from = Buffer.compare(Buffer.from(start), Buffer.from(prefix)) > 0 ? start : prefix;
  return [from, prefix === pattern ? pattern : prefix + LAST_CHARACTER];
}

/** Serves both of the store's APIs. */
export class Secrets {
  readonly #store: SecretStore;
  readonly #log: Log;

  constructor(store: SecretStore, log: Log) {
    this.#store = store;
    this.#log = log;
  }

  async get(call: Call<'NotFound'>, id: string): Promise<OpenedSecret> {
    const row = await this.#store.find(call.owner, id);
    const secret = row && this.#open(call, await this.#fingerprint(call), row);
    if (!secret) throw call.errors.NotFound();
    return secret;
  }

  /** `next` is the `start` of the following page. */
  async list(
    call: Call,
    pattern: string,
    { limit, start }: { limit: number; start?: string },
  ): Promise<{ items: OpenedSecret[]; next: string | undefined }> {
    const fingerprint = await this.#fingerprint(call);
    const range = idRange(pattern, start);
    const { rows, next } = await this.#store.page({ fingerprint, range, limit });
    return { items: rows.flatMap((row) => this.#open(call, fingerprint, row) ?? []), next };
  }

  /** `checkVersion` gets the stored version, which is 0 for a new id, and refuses by throwing. */
  put(
    call: Call<'WrongKey' | 'WriteConflict'>,
    id: string,
    value: unknown,
    checkVersion?: (version: number) => void,
  ): Promise<SecretRow> {
    return this.#change(call, id, async (row) => {
      if (row) await this.#unlock(call, row);
      checkVersion?.(row?.version ?? 0);
      return this.#write(call, id, value, row);
    });
  }

  rekey(
    call: Call<'NotFound' | 'WrongKey' | 'WriteConflict'>,
    id: string,
    newKey: string,
  ): Promise<SecretRow> {
    return this.#change(call, id, async (row) => {
      if (!row) throw call.errors.NotFound();
      const { value } = await this.#unlock(call, row);
      return this.#write({ ...call, key: newKey }, id, value, row);
    });
  }

  async remove(call: Call<'NotFound' | 'WrongKey' | 'WriteConflict'>, id: string): Promise<void> {
    await this.#change(call, id, async (row) => {
      if (!row) throw call.errors.NotFound();
      await this.#unlock(call, row);
      return this.#store.remove(row);
    });
  }

  async removeWithoutKey(
    call: Omit<Call<'NotFound' | 'WriteConflict'>, 'key'>,
    id: string,
  ): Promise<void> {
    await this.#change(call, id, (row) => {
      if (!row) throw call.errors.NotFound();
      return this.#store.remove(row);
    });
  }

  /** Reads, decides and writes, and starts over if `attempt` finds that another write came first. */
  async #change<T>(
    { owner, errors }: Omit<Call<'WriteConflict'>, 'key'>,
    id: string,
    attempt: (row: SecretRow | undefined) => Promise<T | false>,
  ): Promise<T> {
    for (let attempts = 1; attempts <= MAX_ATTEMPTS; attempts++) {
      const result = await attempt(await this.#store.find(owner, id));
      if (result) return result;
      await sleep(Math.random() * PAUSE_STEP_MS * attempts);
    }
    throw errors.WriteConflict();
  }

  async #write(
    call: Call,
    id: string,
    value: unknown,
    previous: SecretRow | undefined,
  ): Promise<SecretRow | false> {
    const now = Date.now();
    const identity = {
      owner: call.owner,
      id,
      version: (previous?.version ?? 0) + 1,
      createdAt: previous?.createdAt ?? now,
      updatedAt: now,
      fingerprint: await this.#fingerprint(call),
    };
    const row = { ...identity, ...sealRecord(call.key, identity, value) };
    return (await this.#store.swap(previous, row)) && row;
  }

  async #unlock(call: Call<'WrongKey'>, row: SecretRow): Promise<OpenedSecret> {
    const secret = this.#open(call, await this.#fingerprint(call), row);
    if (!secret) throw call.errors.WrongKey();
    return secret;
  }

  #open({ owner, key }: Call, fingerprint: Buffer, row: SecretRow): OpenedSecret | undefined {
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

  async #fingerprint({ owner, key }: Call): Promise<Buffer> {
    return fingerprintOf(key, await this.#store.salt(), owner);
  }
}
