import { hash, timingSafeEqual } from 'node:crypto';
import type { Caller } from '../../abstractions/Caller.ts';
import type { ApiKey } from './api-keys.ts';
import type { TokenVerifier } from './tokens.ts';

interface Credentials {
  apiKeys: readonly ApiKey[];
  verifyToken: TokenVerifier | undefined;
  internalToken: string | undefined;
  /** Whether a check with nothing configured passes everyone, rather than nobody. */
  openByDefault: boolean;
}

const sha256 = (text: string): Buffer => hash('sha256', text, 'buffer');

export class Authenticator {
  /** Whether callers need no credential, and are all one anonymous owner. */
  readonly isOpen: boolean;
  readonly #credentials: Credentials;

  constructor(credentials: Credentials) {
    const { apiKeys, verifyToken, openByDefault } = credentials;
    this.#credentials = credentials;
    this.isOpen = openByDefault && apiKeys.length === 0 && !verifyToken;
  }

  async identify(bearer: string): Promise<Caller | undefined> {
    const presented = sha256(bearer);
    // `filter` looks at every key, so the time taken tells nothing of which one matched.
    const [key] = this.#credentials.apiKeys.filter((known) =>
      timingSafeEqual(known.hash, presented),
    );
    if (key) return { kind: 'key', id: `key:${key.name}`, scopes: key.scopes ?? [] };
    return this.#credentials.verifyToken?.(bearer);
  }

  isInternal(token: string): boolean {
    const { internalToken, openByDefault } = this.#credentials;
    return internalToken === undefined
      ? openByDefault
      : timingSafeEqual(sha256(token), sha256(internalToken));
  }
}
