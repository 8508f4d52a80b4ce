import { hash, timingSafeEqual } from 'node:crypto';
import type { Caller } from '../../abstractions/Caller.ts';
import type { ApiKey } from './api-keys.ts';
import { isFromThisMachine, type Arrival } from './loopback.ts';
import type { TokenVerifier } from './tokens.ts';

interface Credentials {
  apiKeys: readonly ApiKey[];
  verifyToken: TokenVerifier | undefined;
  internalToken: string | undefined;
  /** Whether a check with nothing configured passes callers on this machine, rather than nobody. */
  openByDefault: boolean;
}

const sha256 = (text: string): Buffer => hash('sha256', text, 'buffer');

export class Authenticator {
  /** Whether any API key or identity provider is configured. */
  readonly knowsCallers: boolean;
  readonly #credentials: Credentials;

  constructor(credentials: Credentials) {
    this.#credentials = credentials;
    this.knowsCallers = credentials.apiKeys.length > 0 || credentials.verifyToken !== undefined;
  }

  /** Whether this request passes a check for which nothing is configured. */
  isOpenTo(req: Arrival): boolean {
    return this.#credentials.openByDefault && isFromThisMachine(req);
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

  isInternal(token: string, req: Arrival): boolean {
    const { internalToken } = this.#credentials;
    return internalToken === undefined
      ? this.isOpenTo(req)
      : timingSafeEqual(sha256(token), sha256(internalToken));
  }
}
