import { hash } from 'node:crypto';
import type { JWSHeaderParameters, JWTVerifyResult, ResolvedKey } from 'jose';
import { LRUCache } from 'lru-cache';
import type { Caller } from '../../abstractions/Caller.ts';
import type { KeyFinder } from './provider-keys.ts';

const MAX_TOKENS = 10_000;
const MAX_CHARACTERS = 8_000_000;

interface Entry {
  /** As JSON, so that each request gets a copy of its own, which its handler may change. */
  caller: string;
  /** The token's `exp`: a date, and so on the wall clock. */
  expiresAtMs: number;
  header: JWSHeaderParameters;
  key: unknown;
}

/** Remembers the callers of accepted tokens, because checking a signature is half a request's work. */
export class VerifiedTokens {
  readonly #findKey: KeyFinder;
  /** By the token's hash: a heap dump then holds no token that could be used. */
  readonly #entries = new LRUCache<string, Entry>({
    max: MAX_TOKENS,
    maxSize: MAX_CHARACTERS,
    sizeCalculation: ({ caller }) => caller.length,
  });

  constructor(findKey: KeyFinder) {
    this.#findKey = findKey;
  }

  /** Gives `undefined` if the token has to be verified. Throws what the search for its key throws. */
  async callerOf(token: string): Promise<Caller | undefined> {
    const entry = this.#entries.get(hash('sha256', token));
    if (!entry) return undefined;
    // Each fetch of the provider's keys makes new key objects, so no entry outlasts its key.
    const hasSameKey = (await this.#findKey(entry.header)) === entry.key;
    if (!hasSameKey || Date.now() >= entry.expiresAtMs) return undefined;
    return JSON.parse(entry.caller) as Caller;
  }

  add(token: string, verified: JWTVerifyResult & ResolvedKey, caller: Caller): void {
    this.#entries.set(hash('sha256', token), {
      caller: JSON.stringify(caller),
      expiresAtMs: (verified.payload.exp ?? 0) * 1000,
      header: verified.protectedHeader,
      key: verified.key,
    });
  }
}
