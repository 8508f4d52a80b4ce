import { randomBytes } from 'node:crypto';
import type { Log } from '../../abstractions/Log.ts';
import type { ReplayHistory, ReplayStore } from '../../abstractions/stores.ts';
import { StartupError } from '../../lib/StartupError.ts';
import { fixFor, type Redis } from '../redis/Redis.ts';
import { TICKET_KEY_TRIAL } from '../redis/ticket-keys.ts';
import { KeptAnswers, MAX_KEPT_BYTES } from './KeptAnswers.ts';
import { MAX_RECORDS, RecordShares } from './records.ts';

const recordKey = (id: string): string => `sealwire:replay:${id}`;
const answerKey = (id: string): string => `sealwire:answer:${id}`;
/** Holds the store's id. A flush removes it with the records. */
const markerKey = (epoch: string): string => `sealwire:store:${epoch}`;
const LATEST_EPOCH = 'sealwire:store';

const CHECK_MS = 1000;
/** A record must be asked for longer than it is needed, by more than this. */
const MAX_CLOCK_STEP_MS = 10_000;
/** What Redis needs for a record, rounded up. */
const RECORD_BYTES = 160;
/** The most of Redis's free memory that one replica's answers take. */
const ANSWERS_SHARE = 1 / 8;

const EVICTS =
  'REDIS_URL names a Redis that evicts keys, and so would forget which writes have run: set its maxmemory-policy to noeviction';
const TELLS_NOTHING =
  "REDIS_URL cannot be used, because this server's INFO has no run_id or evicted_keys, which show a loss of records: use Redis or Valkey";

interface ServerState {
  /** Changes with a restart, a failover or an eviction, which can lose records and keep the marker. */
  epoch: string;
  evicts: boolean;
  /** Below `maxmemory`, if Redis has one. */
  freeBytes: number;
  /** How far Redis's clock and the monotonic one are ahead of the wall clock, each from its own zero. */
  leads: [redis: number, monotonic: number];
}

function readInfo(info: string): ServerState {
  const field = (name: string): string | undefined => {
    const at = info.indexOf(`\n${name}:`);
    return at < 0 ? undefined : info.slice(at + name.length + 2, info.indexOf('\r', at));
  };
  const [runId, evicted] = [field('run_id'), field('evicted_keys')];
  if (!runId || !evicted) throw new StartupError(TELLS_NOTHING);
  const limit = Number(field('maxmemory'));
  return {
    epoch: [runId, field('master_replid'), evicted].join(':'),
    evicts: (field('maxmemory_policy') ?? 'noeviction') !== 'noeviction',
    freeBytes: limit > 0 ? limit - Number(field('used_memory')) : Infinity,
    leads: [Number(field('uptime_in_seconds')) * 1000 - Date.now(), performance.now() - Date.now()],
  };
}

/** The store's id, as this replica last saw it. */
interface Marker {
  id: string;
  epoch: string;
  learnedAt: number;
  leastLeads: ServerState['leads'];
}

/**
 * Redis expires a record by its own clock, and the wall clock judges the write's date. So if
 * Redis's clock has jumped ahead, or the wall clock back, a write may be timely without its record.
 */
function clockHasJumped(marker: Marker, [redis, monotonic]: ServerState['leads']): boolean {
  const [leastRedis, leastMonotonic] = marker.leastLeads;
  marker.leastLeads = [Math.min(leastRedis, redis), Math.min(leastMonotonic, monotonic)];
  return redis - leastRedis > MAX_CLOCK_STEP_MS || monotonic - leastMonotonic > MAX_CLOCK_STEP_MS;
}

/** Records that all replicas share. It checks for a loss after every record, and once a second. */
export class RedisReplayStore implements ReplayStore {
  readonly #redis: Redis;
  readonly #log: Log;
  readonly #shares = new RecordShares(MAX_RECORDS);
  readonly #answers = new KeptAnswers();
  #marker: Marker | undefined;
  /** Whether the last check, on this connection, found the marker. */
  #isConfirmed = false;
  #freeBytes = Infinity;
  #lastCheck: Promise<unknown> = Promise.resolve();
  #nextCheck: Promise<void> | undefined;
  /** What the operator must change, as of the last check. */
  #problem: string | undefined;
  #hasStarted = false;

  private constructor(redis: Redis, log: Log) {
    this.#redis = redis;
    this.#log = log;
  }

  /** If Redis is available, resolves once the store knows its history. A refusal closes `redis`. */
  static async open(redis: Redis, log: Log): Promise<RedisReplayStore> {
    const store = new RedisReplayStore(redis, log);
    const check = (): Promise<void> => store.#checkSoon().catch(() => undefined);
    redis.onReady(() => {
      store.#isConfirmed = false;
      void check();
    });
    await check();
    if (store.#problem !== undefined) {
      redis.close();
      throw new StartupError(store.#problem);
    }
    store.#hasStarted = true;
    const timer = setInterval(() => void check(), CHECK_MS).unref();
    redis.closed.addEventListener('abort', () => clearInterval(timer));
    return store;
  }

  history(): ReplayHistory | undefined {
    if (!this.#marker || !this.#isConfirmed || !this.#redis.isReady) return undefined;
    const { id, learnedAt } = this.#marker;
    return { id, ageMs: performance.now() - learnedAt };
  }

  async record(id: string, ttlMs: number, sender: string): Promise<boolean> {
    if (!this.history()) throw new Error('The replay store is unavailable');
    this.#shares.take(sender, ttlMs, this.#freeBytes / RECORD_BYTES);
    this.#freeBytes -= RECORD_BYTES;
    // The check is sent second. If it finds no loss, there was none before the record was made.
    const [stored] = await Promise.all([
      this.#redis.send(['SET', recordKey(id), '1', 'NX', 'PX', String(Math.ceil(ttlMs))]),
      this.#checkSoon(),
    ]);
    return stored !== null;
  }

  async keepAnswer(id: string, answer: string, ttlMs: number, sender: string): Promise<void> {
    const budget = Math.min(MAX_KEPT_BYTES, this.#freeBytes * ANSWERS_SHARE);
    const dropped = this.#answers.add(id, { bytes: answer.length, sender }, ttlMs, budget);
    await this.#redis.pipeline([
      ['SET', answerKey(id), answer, 'PX', String(Math.ceil(ttlMs))],
      // One by one, since even a cluster of one shard refuses a command on keys of several slots.
      ...dropped.map((old) => ['DEL', answerKey(old)]),
    ]);
  }

  async keptAnswer(id: string): Promise<string | undefined> {
    return ((await this.#redis.send(['GET', answerKey(id)])) as string | null) ?? undefined;
  }

  /** A check that begins after this call. One runs at a time, so under load many records share it. */
  #checkSoon(): Promise<void> {
    if (this.#nextCheck) return this.#nextCheck;
    const check = this.#lastCheck.then(() => {
      this.#nextCheck = undefined;
      return this.#check();
    });
    this.#lastCheck = check.catch((error: unknown) => {
      this.#isConfirmed = false;
      const problem = error instanceof StartupError ? error.message : fixFor(error);
      if (problem) this.#report(problem);
    });
    return (this.#nextCheck = check);
  }

  async #check(): Promise<void> {
    const marker = this.#marker;
    const [info, id] = await this.#redis.pipeline([
      ['INFO'],
      ['GET', markerKey(marker?.epoch ?? 'none')],
    ]);
    const server = readInfo(String(info));
    this.#freeBytes = server.freeBytes;
    const isSame = marker?.epoch === server.epoch && marker.id === id;
    const hasJumped = isSame && clockHasJumped(marker, server.leads);
    if (!isSame || hasJumped || !this.#isConfirmed) {
      this.#isConfirmed = false;
      if (hasJumped) await this.#redis.send(['DEL', markerKey(server.epoch)]);
      await this.#agreeOnId(server);
      this.#isConfirmed = true;
    }
    this.#report(server.evicts ? EVICTS : undefined);
  }

  /** The first replica to reach this epoch writes the marker, and the others read it. */
  async #agreeOnId({ epoch, leads }: ServerState): Promise<void> {
    const [, id, latest] = (await this.#redis.pipeline([
      ['SET', markerKey(epoch), randomBytes(16).toString('base64url'), 'NX'],
      ['GET', markerKey(epoch)],
      ['GET', LATEST_EPOCH],
      ['SET', LATEST_EPOCH, epoch],
    ])) as [unknown, string | null, string | null];
    if (id === null) throw new Error('The replay store has lost its marker');
    await this.#redis.pipeline([
      // The old marker must go, or it would count again if its epoch came back.
      ['DEL', markerKey(latest === null || latest === epoch ? 'none' : latest)],
      ...TICKET_KEY_TRIAL,
    ]);
    if (id === this.#marker?.id) return;
    this.#marker = { id, epoch, learnedAt: performance.now(), leastLeads: leads };
  }

  #report(problem: string | undefined): void {
    if (problem && problem !== this.#problem && this.#hasStarted) this.#log.warn(problem);
    this.#problem = problem;
  }
}
