import { parseObject } from '../../exchange/direct-jwe.ts';
import { decryptionFailed } from '../../crypto/errors.ts';

const JTI = /^[\w-]{22}$/;

/** The plaintext of `Sealed-Request`. What is `unknown` here is checked in its own step. */
export interface Claims {
  jti: string;
  iat: number;
  method: string;
  target: string;
  headers?: unknown;
  body?: unknown;
  accepts?: unknown;
  /** Present if the request is a hello. */
  hello?: Record<string, unknown>;
}

export function parseClaims(plaintext: Buffer): Claims {
  const { jti, iat, method, target, headers, body, accepts, hello } = parseObject(plaintext);
  if (typeof jti !== 'string' || !JTI.test(jti)) throw decryptionFailed();
  if (typeof iat !== 'number' || typeof method !== 'string' || typeof target !== 'string')
    throw decryptionFailed();
  const claims: Claims = { jti, iat, method, target, headers, body, accepts };
  if (method === 'OPTIONS' && typeof hello === 'object' && hello !== null)
    claims.hello = hello as Record<string, unknown>;
  return claims;
}
