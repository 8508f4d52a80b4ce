import { jwtVerify } from 'jose';
import { ApiError } from '../../abstractions/errors.ts';
import type { Caller } from '../../abstractions/Caller.ts';
import type { Log } from '../../abstractions/Log.ts';
import { errorCode } from '../error-code.ts';
import { callerOf } from './claims.ts';
import { providerKeys } from './provider-keys.ts';
import { VerifiedTokens } from './VerifiedTokens.ts';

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

export interface IdentityProvider {
  jwksUrl: string;
  issuer: string;
  /** One audience, or several with commas between them. */
  audience: string;
  audienceClaim?: 'aud' | 'client_id';
}

export type TokenVerifier = (token: string) => Promise<Caller | undefined>;

/** Gives `undefined` for a bad token, and throws a 503 if the provider's keys cannot be had. */
export function tokenVerifier(
  { jwksUrl, issuer, audience, audienceClaim = 'aud' }: IdentityProvider,
  log: Log,
): TokenVerifier {
  const keys = providerKeys(jwksUrl);
  const verifiedTokens = new VerifiedTokens(keys);
  // The whole text counts too, because one audience may itself hold a comma.
  const accepted = [
    audience,
    ...audience
      .split(',')
      .map((name) => name.trim())
      .filter(Boolean),
  ];
  const options = {
    issuer,
    algorithms: ALGORITHMS,
    requiredClaims: ['exp', 'sub'],
    clockTolerance: 5,
  };

  async function verify(token: string): Promise<Caller> {
    const verified = await jwtVerify(token, keys, options);
    const caller = callerOf(verified, { claim: audienceClaim, accepted });
    verifiedTokens.add(token, verified, caller);
    return caller;
  }

  return async (token) => {
    try {
      return (await verifiedTokens.callerOf(token)) ?? (await verify(token));
    } catch (error) {
      if (error instanceof ApiError) throw error;
      // Not the error itself, which holds the token's claims.
      const { claim } = error as { claim?: string };
      log.debug('A token was refused', { code: errorCode(error), claim });
      return undefined;
    }
  };
}
