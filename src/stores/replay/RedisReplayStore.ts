import type { Log } from '../../abstractions/Log.ts';
import type { ReplayHistory, ReplayStore } from '../../abstractions/ReplayStore.ts';
import type { Redis } from '../redis/Redis.ts';
import { newHistory } from './history.ts';
import { KeptAnswers, MAX_KEPT_BYTES } from './KeptAnswers.ts';
import { MAX_RECORDS, RecordShares } from './RecordShares.ts';

/** Version 1.0.0 has this key too, so old and new replicas refuse each other's replays. */
const recordKey = (id: string): string => `sealwire:replay:${id}`;
const answerKey = (id: string): string => `sealwire:answer:${id}`;
/** By run id: a crash or failover can lose the last records and keep an older marker. */
const markerKey = (runId: string): string => `sealwire:history:${runId}`;
const LATEST_MARKER = 'sealwire:history';

/** How far the clocks of replicas may differ if `since` is to hold for all of them. */
const STRICT_REPLICA_SKEW_SECONDS = 1;
/** What Redis needs for a record, rounded up. */
const RECORD_BYTES = 160;
const ROOM_CHECK_MS = 1000;
/** The most of Redis's free memory that one replica's answers take. */
const ANSWERS_SHARE = 1 / 8;

/** What this replica knows of how far back the records in Redis go. */
interface KnownHistory {
  id?: string;
  since: number;
  learnedAt: number;
  /** Where the replicas have agreed on this history. A flush removes it with the records. */
  marker?: { key: string; value: string };
}

/** Records that all replicas share. */
export class RedisReplayStore implements ReplayStore {
  readonly #redis: Redis;
  readonly #logger: Log;
  readonly #shares = new RecordShares(MAX_RECORDS);
  readonly #answers = new KeptAnswers();
  #known: KnownHistory | undefined;
  #learning: Promise<unknown> = Promise.resolve();
  /** Below `maxmemory`, if Redis has one. */
  #freeBytes = Infinity;
  #roomCheckedAt = -Infinity;

  private constructor(redis: Redis, logger: Log) {
    this.#redis = redis;
    this.#logger = logger;
    redis.onReady(() => this.#learnHistory());
  }

  /** If Redis is available, resolves once the store knows its history. */
  static async open(redis: Redis, logger: Log): Promise<RedisReplayStore> {
    const store = new RedisReplayStore(redis, logger);
    await Promise.all([store.#learning, store.#checkRoom()]);
    return store;
  }

  history(): ReplayHistory | undefined {
    if (!this.#known || !this.#redis.isReady) return undefined;
    const { id, since, learnedAt } = this.#known;
    return { id, since, ageMs: performance.now() - learnedAt };
  }

  async record(id: string, ttlMs: number, sender?: string): Promise<boolean> {
    if (!this.#redis.isReady) throw new Error('Redis is unavailable');
    if (performance.now() - this.#roomCheckedAt > ROOM_CHECK_MS) void this.#checkRoom();
    this.#shares.take(sender, ttlMs, this.#freeBytes / RECORD_BYTES);
    this.#freeBytes -= RECORD_BYTES;

    const known = this.#known;
    const commands = [['SET', recordKey(id), '1', 'NX', 'PX', String(ttlMs)]];
    // Read second: if the marker is still there, nothing was flushed before the record was made.
    if (known?.marker) commands.push(['GET', known.marker.key]);
    const [stored, marker] = await this.#redis.pipeline(commands);
    if (marker !== known?.marker?.value && known === this.#known) this.#learnHistory();
    return stored !== null;
  }

  async keepAnswer(id: string, answer: string, ttlMs: number, sender: string): Promise<void> {
    const dropped = this.#answers.add(
      id,
      { answer: undefined, bytes: answer.length, sender, expiresAt: Date.now() + ttlMs },
      Math.min(MAX_KEPT_BYTES, this.#freeBytes * ANSWERS_SHARE),
    );
    const commands = [['SET', answerKey(id), answer, 'PX', String(ttlMs)]];
    if (dropped.length > 0) commands.push(['DEL', ...dropped.map(answerKey)]);
    await this.#redis.pipeline(commands);
  }

  async keptAnswer(id: string): Promise<string | undefined> {
    return ((await this.#redis.send(['GET', answerKey(id)])) as string | null) ?? undefined;
  }

  #learnHistory(): void {
    this.#known = undefined;
    const learning = this.#agreeOnHistory().then(
      (known) => {
        if (this.#learning === learning) this.#known = known;
      },
      () => {
        // If the connection failed, the next one tries again.
        if (this.#learning !== learning || !this.#redis.isReady) return;
        this.#logger.warn('Sealed writes cannot be retried: Redis must allow INFO, GET and DEL');
        // Any new connection may then be to a Redis that has lost records.
        const { since } = newHistory(STRICT_REPLICA_SKEW_SECONDS);
        this.#known = { since, learnedAt: performance.now() };
      },
    );
    this.#learning = learning;
  }

  /** The first replica to reach this run of Redis writes the marker, and the others read it. */
  async #agreeOnHistory(): Promise<KnownHistory> {
    const { runId } = this.#redis;
    if (runId === undefined) throw new Error('Redis does not tell its run id');
    const key = markerKey(runId);
    const [, value, latest] = (await this.#redis.pipeline([
      ['SET', key, JSON.stringify(newHistory(STRICT_REPLICA_SKEW_SECONDS)), 'NX'],
      ['GET', key],
      ['GET', LATEST_MARKER],
    ])) as [unknown, string, string | null];
    // The old marker must go, or it would count again if its server became the primary again.
    const old = latest === null || latest === runId ? 'none' : latest;
    await this.#redis.pipeline([
      ['DEL', markerKey(old)],
      ['SET', LATEST_MARKER, runId],
    ]);
    const { id, since } = JSON.parse(value) as ReturnType<typeof newHistory>;
    return { id, since, learnedAt: performance.now(), marker: { key, value } };
  }

  async #checkRoom(): Promise<void> {
    this.#roomCheckedAt = performance.now();
    if (this.#redis.runId === undefined) return;
    const info = String(await this.#redis.send(['INFO', 'memory']).catch(() => ''));
    const used = /^used_memory:(\d+)/m.exec(info)?.[1];
    const limit = /^maxmemory:([1-9]\d*)/m.exec(info)?.[1];
    this.#freeBytes = used && limit ? Number(limit) - Number(used) : Infinity;
  }
}
