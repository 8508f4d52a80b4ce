import { randomBytes } from 'node:crypto';

/**
 * The id and `since` of a store that begins now. A write that ran earlier in this second has this
 * second as its date, so `since` is the next. It is later still by as much as clocks may differ.
 */
export function newHistory(skewSeconds: number): { id: string; since: number } {
  return {
    id: randomBytes(16).toString('base64url'),
    since: Math.floor(Date.now() / 1000) + 1 + skewSeconds,
  };
}
