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
