import {
  createRemoteJWKSet,
  customFetch,
  errors,
  type CryptoKey,
  type JWSHeaderParameters,
} from 'jose';
import { ApiError } from '../../abstractions/errors.ts';

const FETCH_TIMEOUT_MS = 3000;
const FETCH_INTERVAL_MS = 30_000;
const MAX_AGE_MS = 600_000;

export type KeyFinder = (header: JWSHeaderParameters) => Promise<CryptoKey>;

/**
 * Finds a token's key among those that the identity provider publishes, or throws a 503 if they
 * cannot be fetched. It decides itself when to fetch: jose would count on the wall clock, and would
 * not pause after a failure, so every token with an unknown `kid` would cost a struggling provider
 * a request.
 */
export function providerKeys(jwksUrl: string): KeyFinder {
  let askedAt = -Infinity;
  let fetchedAt = -Infinity;
  let lastFetch = Promise.resolve();
  const pauseLeftMs = (): number => askedAt + FETCH_INTERVAL_MS - performance.now();

  const remoteKeys = createRemoteJWKSet(new URL(jwksUrl), {
    timeoutDuration: FETCH_TIMEOUT_MS,
    cooldownDuration: Infinity,
    cacheMaxAge: Infinity,
    async [customFetch](url, options) {
      const response = await fetch(url, options);
      if (response.status === 200) return response;
      await response.body?.cancel();
      throw new Error(`JWT_JWKS_URL answered with status ${response.status}`);
    },
  });

  /** During the pause, the last fetch's outcome stands. */
  function refresh(): Promise<void> {
    if (pauseLeftMs() > 0) return lastFetch;
    askedAt = performance.now();
    return (lastFetch = remoteKeys.reload().then(() => void (fetchedAt = askedAt)));
  }

  async function find(header: JWSHeaderParameters): Promise<CryptoKey> {
    if (performance.now() - fetchedAt >= MAX_AGE_MS) await refresh();
    try {
      return await remoteKeys(header);
    } catch (error) {
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
      await refresh();
      return remoteKeys(header);
    }
  }

  return async (header) => {
    try {
      return await find(header);
    } catch (cause) {
      const isTokensFault =
        cause instanceof errors.JWKSNoMatchingKey ||
        cause instanceof errors.JWKSMultipleMatchingKeys;
      if (isTokensFault) throw cause;
      const seconds = Math.max(1, Math.ceil(pauseLeftMs() / 1000));
      throw new ApiError(
        503,
        'IdentityProviderUnavailable',
        'The identity provider cannot be reached',
        { cause, headers: { 'Retry-After': String(seconds) } },
      );
    }
  };
}
