import { randomBytes, utf8 } from '../crypto/bytes.ts';
import {
  JOSE,
  KEPT_REQUEST_TYPE,
  METHOD_OVERRIDES,
  SEALED_KEY,
  SEALED_REQUEST,
} from '../exchange/protocol.ts';
import type { Channel } from './channel.ts';
import { ClientError } from './ClientError.ts';
import { base64url, sealCompact } from './compact-jwe.ts';
import { ACCEPTS } from './open-response.ts';
import { Upload } from './Upload.ts';

const JTI_BYTES = 16;
/** Asking the platform for each id's random bytes would take 4% of a call in Node. */
const JTIS_PER_REFILL = 256;

let unusedBytes: Uint8Array = new Uint8Array(0);

/** A `jti` is a request's random id. Its answer repeats it, and the replay store records a write by it. */
export function newJti(): string {
  if (unusedBytes.length === 0) unusedBytes = randomBytes(JTI_BYTES * JTIS_PER_REFILL);
  const jti = base64url(unusedBytes.subarray(0, JTI_BYTES));
  unusedBytes = unusedBytes.subarray(JTI_BYTES);
  return jti;
}

/** A call whose headers are sorted into sealed and plain. Sealing it gives an `Attempt`. */
export interface RequestToSeal {
  method: string;
  target: string;
  /** The headers that travel encrypted. */
  inner: Record<string, string> | undefined;
  /** The headers that travel in plaintext. Sealing adds to them, so each attempt needs its own copy. */
  outer: Headers;
  body: Uint8Array | Upload | undefined;
  /** Added to the usual claims, or in their place. */
  claims?: { jti?: string; iat?: number; keep?: string; [name: string]: unknown };
}

/** A sealed request, ready to be sent once. */
export interface Attempt {
  jti: string;
  iat: number;
  method: string;
  headers: Headers;
  body?: string;
  /** For an upload: the options of `fetch` that carry it. */
  streaming?: RequestInit;
}

/** Sorts a call's headers. Those that the client or the service has named are sealed. */
export function splitHeaders(
  headers: Headers,
  ownNames: readonly string[],
  serviceNames: readonly string[],
): Pick<RequestToSeal, 'inner' | 'outer'> {
  let inner: RequestToSeal['inner'];
  const outer = new Headers();
  for (const [name, value] of headers) {
    if (ownNames.includes(name) || serviceNames.includes(name)) {
      inner = { ...inner, [name]: value };
    } else if (METHOD_OVERRIDES.includes(name)) {
      const message = `The service ignores ${name} unless it is sealed: use the real method, or name the header in the service's sealedHeaders`;
      throw new ClientError('UnsupportedPayload', message);
    } else outer.append(name, value);
  }
  return { inner, outer };
}

export async function sealRequest(
  { key, sealedKey, clock }: Channel,
  { method, target, inner, outer, body, claims: extraClaims }: RequestToSeal,
): Promise<Attempt> {
  const { jti = newJti(), iat = clock.now(), keep } = extraClaims ?? {};
  const typ = keep === undefined ? 'sealed-request' : KEPT_REQUEST_TYPE;
  const cty = outer.get('content-type') ?? undefined;
  const claims = {
    jti,
    iat,
    method,
    target,
    headers: inner,
    body: body instanceof Upload ? body.claim(cty) : body && true,
    accepts: ACCEPTS,
    ...extraClaims,
  };

  outer.set(SEALED_KEY, sealedKey);
  outer.set(SEALED_REQUEST, await sealCompact(key, { typ }, utf8(JSON.stringify(claims))));
  const attempt: Attempt = { jti, iat, method, headers: outer };
  if (body instanceof Upload) {
    attempt.streaming = body.toWire(outer);
  } else if (body) {
    outer.set('content-type', JOSE);
    attempt.body = await sealCompact(key, { typ: 'sealed-body', jti, cty }, body);
  }
  return attempt;
}
