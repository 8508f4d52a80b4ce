import { errors, jwtVerify, type JWTPayload, type JWTVerifyResult } from 'jose';
import type { Caller } from '../../abstractions/Caller.ts';
import { ApiError } from '../../abstractions/errors.ts';
import type { Log } from '../../abstractions/Log.ts';
import { errorCode } from '../error-code.ts';
import { providerKeys } from './provider-keys.ts';
import { VerifiedTokens } from './VerifiedTokens.ts';

// A `typ` is a media type: its case does not matter, and `application/` may be left out.
const ACCESS_TOKEN_TYPE = /^(application\/)?(at\+)?jwt$/i;
// Some providers give all their tokens one `typ` header, and name the purpose in a claim.
const OTHER_PURPOSE = /^(id|refresh|offline|logout)([_-]?token)?$/i;
// Subjects become owners in the database, which holds neither NUL nor half a surrogate pair.
const SUBJECT = /^[^\p{Cc}\p{Cs}]{1,255}$/u;

interface Audience {
  /** Amazon Cognito's access tokens have a `client_id` and no `aud`. */
  claim: 'aud' | 'client_id';
  accepted: readonly string[];
}

const isText = (value: unknown): value is string => typeof value === 'string';
const textsIn = (claim: unknown): string[] => [claim].flat().filter(isText);

/** The header member or claim which shows that the provider signed this token for another use. */
function signOfOtherUse({ protectedHeader, payload }: JWTVerifyResult): string | undefined {
  const type: unknown = protectedHeader.typ;
  if (type !== undefined && !(isText(type) && ACCESS_TOKEN_TYPE.test(type))) return 'typ';
  // Logout tokens and other security events (RFC 8417) need not have a `typ`.
  if (payload.events !== undefined) return 'events';
  return ['typ', 'token_use', 'token_type'].find((claim) =>
    textsIn(payload[claim]).some((purpose) => OTHER_PURPOSE.test(purpose)),
  );
}

function scopesOf({ scope, scp }: JWTPayload): string[] {
  const scopes = textsIn(scope ?? scp).flatMap((text) => text.split(' '));
  return [...new Set(scopes.filter(Boolean))];
}

/**
 * For a token whose signature, issuer and lifetime have been verified. Throws, naming the claim,
 * unless it is an access token for this service.
 */
export function callerOf(token: JWTVerifyResult, audience: Audience): Caller {
  const { payload } = token;
  const refusal = (claim: string): Error =>
    new errors.JWTClaimValidationFailed(`The token's ${claim} is not accepted`, payload, claim);

  const sign = signOfOtherUse(token);
  if (sign) throw refusal(sign);
  if (!textsIn(payload[audience.claim]).some((name) => audience.accepted.includes(name)))
    throw refusal(audience.claim);
  if (audience.claim === 'client_id' && (payload.token_use ?? 'access') !== 'access')
    throw refusal('token_use');
  if (!isText(payload.sub) || !SUBJECT.test(payload.sub)) throw refusal('sub');
  return { kind: 'jwt', id: `jwt:${payload.sub}`, scopes: scopesOf(payload), claims: payload };
}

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

interface IdentityProvider {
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
