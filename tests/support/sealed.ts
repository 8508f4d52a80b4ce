// The sealed exchange from its documented format, with jose alone: it can also send what our client won't.
import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { calculateJwkThumbprint, compactDecrypt, CompactEncrypt } from 'jose';
import { send } from './wire.ts';

export function newServiceKey() {
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  return {
    entry: privateKey.export({ format: 'der', type: 'pkcs8' }).toString('base64url'),
    jwk: publicKey.export({ format: 'jwk' }),
    pem: publicKey.export({ format: 'pem', type: 'spki' }),
  };
}

export const newJti = () => randomBytes(16).toString('base64url');
export const nowInSeconds = () => Math.floor(Date.now() / 1000);

export async function openChannel(url, jwk, keyHeader = {}, key = randomBytes(32)) {
  const kid = await calculateJwkThumbprint(jwk);
  const wrapped = await new CompactEncrypt(key)
    .setProtectedHeader({ alg: 'ECDH-ES', enc: 'A256GCM', typ: 'sealed-key', kid, ...keyHeader })
    .encrypt({ ...jwk }, { crit: { ext: true } });
  const seal = (text, header) =>
    new CompactEncrypt(Buffer.from(text))
      .setProtectedHeader({ alg: 'dir', enc: 'A256GCM', ...header })
      .encrypt(key, { crit: { ext: true } });

  /** `wire` overrides what is visible; `claims`, `header` and `bodyHeader` what is sealed. */
  async function call(method, target, { body, claims, header, bodyHeader, wire = {} } = {}) {
    const all = {
      jti: newJti(),
      iat: nowInSeconds(),
      method,
      target,
      body: body && true,
      ...claims,
    };
    const bodyParts = { typ: 'sealed-body', jti: all.jti, cty: 'application/json', ...bodyHeader };
    const answer = await send(wire.url ?? url, {
      method,
      path: target.split('?')[0],
      body: body && (await seal(body, bodyParts)),
      ...wire,
      headers: {
        'sealed-key': wrapped,
        'sealed-request': await seal(JSON.stringify(all), { typ: 'sealed-request', ...header }),
        ...(body && { 'content-type': 'application/jose' }),
        ...wire.headers,
      },
    });
    const inBody = answer.headers['content-type'] === 'application/jose' && answer.text;
    const jwe = answer.headers['sealed-response'] ?? inBody;
    if (!jwe) return { ...answer, sealed: undefined, json: JSON.parse(answer.text) };
    const { protectedHeader: sealed, plaintext } = await compactDecrypt(jwe, key);
    const isJson = sealed.form === 'body' && sealed.cty?.includes('json');
    const json = isJson ? JSON.parse(Buffer.from(plaintext)) : undefined;
    return { ...answer, sealed, plaintext, json, jti: all.jti };
  }
  return { call, wrapped };
}
