import { decryptionFailed } from '../../../crypto/errors.ts';
import { KEY_BYTES } from '../../../crypto/gcm.ts';
import {
  decodePart,
  decryptContent,
  parseObject,
  protectedHeader,
} from '../../../exchange/direct-jwe.ts';
import { isExpectedHeader } from '../../../exchange/jwe-header.ts';
import { KEPT_REQUEST_TYPE } from '../../../exchange/protocol.ts';
import { isWrite } from '../../../lib/http.ts';

const JTI = /^[\w-]{22}$/;

/** What a write that may be retried carries. */
export interface Keep {
  /** Its answer is kept under this key. */
  key: Uint8Array;
  /** The id of the one replay store that may take it. */
  store: string;
}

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
  keep?: Keep;
}

function parseKeep({ keep, store }: Record<string, unknown>, method: string): Keep {
  const key = decodePart(keep);
  if (key.length !== KEY_BYTES || typeof store !== 'string' || !isWrite(method))
    throw decryptionFailed();
  return { key, store };
}

/** Opens the value of `Sealed-Request`. */
export function openClaims(key: Uint8Array, jwe: string): Claims {
  const given = parseObject(decryptContent(key, jwe));
  const header = protectedHeader(jwe);
  const isKept = isExpectedHeader(header, 'dir', KEPT_REQUEST_TYPE);
  if (!isKept && !isExpectedHeader(header, 'dir', 'sealed-request')) throw decryptionFailed();

  const { jti, iat, method, target, headers, body, accepts, hello } = given;
  if (typeof jti !== 'string' || !JTI.test(jti)) throw decryptionFailed();
  if (typeof iat !== 'number' || typeof method !== 'string' || typeof target !== 'string')
    throw decryptionFailed();
  const claims: Claims = { jti, iat, method, target, headers, body, accepts };
  if (method === 'OPTIONS' && typeof hello === 'object' && hello !== null)
    claims.hello = hello as Record<string, unknown>;
  if (isKept) claims.keep = parseKeep(given, method);
  return claims;
}
