import {
  createRemoteJWKSet,
  customFetch,
  errors,
  type CryptoKey,
  type JWSHeaderParameters,
} from 'jose';
import { ApiError } from '../../abstractions/ApiError.ts';

const FETCH_TIMEOUT_MS = 3000;
const FETCH_INTERVAL_MS = 30_000;

export type KeyFinder = (header: JWSHeaderParameters) => Promise<CryptoKey>;

/**
 * Finds a token's key among those that the identity provider publishes, or throws a 503 if they
 * cannot be fetched. jose pauses between fetches only after one that succeeds. This pauses after
 * a failure too, or every token with an unknown `kid` would cost a struggling provider a request.
 */
export function providerKeys(jwksUrl: string): KeyFinder {
  let fetchedAt = -Infinity;
  let lastFailure: unknown;
  // The absolute value keeps a clock that is set back from prolonging the pause.
  const pauseLeftMs = (): number => FETCH_INTERVAL_MS - Math.abs(Date.now() - fetchedAt);

  const remoteKeys = createRemoteJWKSet(new URL(jwksUrl), {
    timeoutDuration: FETCH_TIMEOUT_MS,
    cooldownDuration: FETCH_INTERVAL_MS,
    async [customFetch](url, options) {
      if (pauseLeftMs() > 0) throw lastFailure;
      fetchedAt = Date.now();
      const response = await fetch(url, options);
      if (response.status === 200) return response;
      await response.body?.cancel();
      throw new Error(`JWT_JWKS_URL answered with status ${response.status}`);
    },
  });

  return async (header) => {
    try {
      return await remoteKeys(header);
    } catch (cause) {
      const isTokensFault =
        cause instanceof errors.JWKSNoMatchingKey ||
        cause instanceof errors.JWKSMultipleMatchingKeys;
      if (isTokensFault) throw cause;
      lastFailure = cause;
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
