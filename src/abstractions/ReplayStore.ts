/** The stretch of time in which a replay store has lost no record. */
export interface ReplayHistory {
  /**
   * Random, the same for all replicas, and new whenever records may have been lost. Without it,
   * clients do not retry writes.
   */
  id?: string;
  /**
   * Every write that ran, and is dated at or after this time, has a record. It is in whole seconds
   * since 1970, like a request's `iat`.
   */
  since: number;
  /** The store has had this `id` for at least so long. */
  ageMs: number;
}

/** Remembers sealed writes, so that each runs once. Clients can retry writes if it has all four methods. */
export interface ReplayStore {
  /**
   * Atomically keeps `id` for `ttlMs`. True if it is new. Throws if it cannot tell or has no room.
   * `sender` stands for the client's address, so that a store can limit each client's share.
   */
  record(id: string, ttlMs: number, sender?: string): boolean | Promise<boolean>;
  /**
   * Undefined while the store is unavailable. A loss of records must show here by the time that
   * `record` answers. Without this method, the store is trusted never to lose one.
   */
  history?(): ReplayHistory | undefined;
  /** Keeps a write's encrypted answer for up to `ttlMs`. It is safe to drop one at any time. */
  keepAnswer?(id: string, answer: string, ttlMs: number, sender: string): void | Promise<void>;
  keptAnswer?(id: string): string | undefined | Promise<string | undefined>;
}
