import { createRemoteJWKSet, errors, jwtVerify, type JWTVerifyGetKey } from 'jose';
import { ApiError } from '../../abstractions/ApiError.ts';
import type { Caller } from '../../abstractions/Caller.ts';
import type { Log } from '../../abstractions/Log.ts';
import { errorCode } from '../error-code.ts';

// Asymmetric only: with HS256 a public key could be passed off as the shared secret.
const ALGORITHMS = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
  'Ed25519',
];
// Subjects become owners in the database, which holds neither NUL nor half a surrogate pair.
const SUBJECT = /^[^\p{Cc}\p{Cs}]{1,255}$/u;

export interface IdentityProvider {
  jwksUrl: string;
  issuer: string;
  audience: string;
}

export type TokenVerifier = (token: string) => Promise<Caller | undefined>;

/** Gives `undefined` for a bad token, and throws a 503 if the provider's keys cannot be had. */
export function tokenVerifier(
  { jwksUrl, issuer, audience }: IdentityProvider,
  log: Log,
): TokenVerifier {
  const remoteKeys = createRemoteJWKSet(new URL(jwksUrl), { timeoutDuration: 3000 });
  const keys: JWTVerifyGetKey = (header, token) =>
    remoteKeys(header, token).catch((cause: unknown) => {
      if (
        cause instanceof errors.JWKSNoMatchingKey ||
        cause instanceof errors.JWKSMultipleMatchingKeys
      )
        throw cause;
      throw new ApiError(
        503,
        'IdentityProviderUnavailable',
        'The identity provider cannot be reached',
        {
          cause,
          headers: { 'Retry-After': '5' },
        },
      );
    });
  const options = {
    issuer,
    audience,
    algorithms: ALGORITHMS,
    requiredClaims: ['exp', 'sub'],
    clockTolerance: 5,
  };

  return async (token) => {
    try {
      const { payload } = await jwtVerify(token, keys, options);
      if (typeof payload.sub !== 'string' || !SUBJECT.test(payload.sub))
        throw new errors.JWTClaimValidationFailed('The subject cannot be stored', payload, 'sub');
      return { kind: 'jwt', id: `jwt:${payload.sub}`, claims: payload };
    } catch (error) {
      if (error instanceof ApiError) throw error;
      // Not the error itself, which holds the token's claims.
      const { claim } = error as { claim?: string };
      log.debug('A token was refused', { code: errorCode(error), claim });
      return undefined;
    }
  };
}
