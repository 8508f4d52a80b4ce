import { CompactEncrypt } from 'jose/jwe/compact/encrypt';
import { randomBytes, utf8 } from '../crypto/bytes.ts';
import { encodeBase64 } from '../crypto/platform/index.ts';
import { JOSE, SEALED_KEY, SEALED_REQUEST } from '../exchange/protocol.ts';
import type { Channel } from './channel.ts';

const JTI_BYTES = 16;

export interface Unsealed {
  method: string;
  target: string;
  inner: Record<string, string>;
  outer: Headers;
  body: Uint8Array | undefined;
}

export interface Attempt {
  jti: string;
  iat: number;
  method: string;
  headers: Headers;
  body: string | undefined;
}

export async function sealRequest(
  { key, wrapped, clock }: Channel,
  { method, target, inner, outer, body }: Unsealed,
): Promise<Attempt> {
  const seal = (plaintext: Uint8Array, header: object): Promise<string> =>
    new CompactEncrypt(plaintext)
      .setProtectedHeader({ alg: 'dir', enc: 'A256GCM', ...header })
      .encrypt(key);
  const jti = encodeBase64(randomBytes(JTI_BYTES), 'base64url');
  const iat = clock.now();
  const claims = {
    jti,
    iat,
    method,
    target,
    headers: Object.keys(inner).length > 0 ? inner : undefined,
    body: body && true,
  };

  const headers = new Headers(outer);
  headers.set(SEALED_KEY, wrapped);
  headers.set(SEALED_REQUEST, await seal(utf8(JSON.stringify(claims)), { typ: 'sealed-request' }));
  if (body) headers.set('content-type', JOSE);
  const cty = outer.get('content-type') ?? undefined;
  return {
    jti,
    iat,
    method,
    headers,
    body: body && (await seal(body, { typ: 'sealed-body', jti, cty })),
  };
}
