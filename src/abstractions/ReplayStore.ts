/** Remembers sealed writes, so that each runs once. */
export interface ReplayStore {
  /** Atomically keeps `id` for `ttlMs`. True if it is new. Throws if it cannot tell or has no room. */
  record(id: string, ttlMs: number): boolean | Promise<boolean>;
}
