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

export const newJti = (): string => base64url(randomBytes(JTI_BYTES));

export interface UnsealedRequest {
  method: string;
  target: string;
  inner: Record<string, string> | undefined;
  /** Sealing adds to these, so each attempt has its own. */
  outer: Headers;
  body: Uint8Array | Upload | undefined;
  /** Added to the usual claims, or in their place. */
  claims?: { jti?: string; iat?: number; keep?: string; [name: string]: unknown };
}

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
): Pick<UnsealedRequest, 'inner' | 'outer'> {
  let inner: UnsealedRequest['inner'];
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
  { key, wrapped, clock }: Channel,
  { method, target, inner, outer, body, claims: more }: UnsealedRequest,
): Promise<Attempt> {
  const { jti = newJti(), iat = clock.now(), keep } = more ?? {};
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
    ...more,
  };

  outer.set(SEALED_KEY, wrapped);
  outer.set(SEALED_REQUEST, await sealCompact(key, { typ }, utf8(JSON.stringify(claims))));
  if (body instanceof Upload)
    return { jti, iat, method, headers: outer, streaming: body.toWire(outer) };
  if (body) outer.set('content-type', JOSE);
  return {
    jti,
    iat,
    method,
    headers: outer,
    body: body && (await sealCompact(key, { typ: 'sealed-body', jti, cty }, body)),
  };
}
