// What the tunnel asks of its stores.

/** The stretch of time in which a replay store has lost no record. */
export interface ReplayHistory {
  /** Random, the same for all replicas, and new whenever a record may have been lost. */
  id: string;
  /** The store has had this `id` for at least so long. */
  ageMs: number;
}

/** Remembers sealed writes and their answers, so that each write runs once and is safe to retry. */
export interface ReplayStore {
  /**
   * Atomically keeps `id` for `ttlMs`. True if it is new. Throws if it cannot tell or has no room.
   * `sender` stands for the client's address, so that a store can limit each client's share.
   */
  record(id: string, ttlMs: number, sender: string): boolean | Promise<boolean>;
  /**
   * Undefined while the store is unavailable. A loss of records must show here by the time that
   * `record` answers.
   */
  history(): ReplayHistory | undefined;
  /** Keeps a write's encrypted answer for up to `ttlMs`. It is safe to drop one at any time. */
  keepAnswer(id: string, answer: string, ttlMs: number, sender: string): void | Promise<void>;
  keptAnswer(id: string): string | undefined | Promise<string | undefined>;
}

/**
 * Where replicas share the keys of sessions' tickets. Each value is encrypted and
 * authenticated before it gets here, so the store can neither read a key nor plant one.
 */
export interface TicketKeyStore {
  /** Keeps `value` for `ttlMs`, and then deletes it for good. Adding a value twice keeps it once. */
  add(value: string, ttlMs: number): unknown;
  /** Every value that is still kept, in any order. */
  list(): readonly string[] | Promise<readonly string[]>;
}
