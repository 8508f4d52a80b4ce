// Requests as bytes, in each of the three modes.
import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { calculateJwkThumbprint, CompactEncrypt } from 'jose';
import { ACCEPTS } from '../../dist/client/open-response.js';
import { sealDirect } from '../../dist/exchange/direct-jwe.js';
import { Cipher } from '../../dist/crypto/index.node.js';
import { ORIGIN } from '../servers/common.js';

const secret = randomBytes(32).toString('hex');
const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const cipher = new Cipher({ password: secret });

export function request({ method, path, body = '', headers }) {
  const all = {
    host: 'localhost',
    origin: ORIGIN,
    'user-agent': 'bench',
    ...(body && { 'content-type': 'application/json', 'content-length': Buffer.byteLength(body) }),
    ...headers,
  };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  return Buffer.from(`${method} ${path} HTTP/1.1\r\n${lines.join('')}\r\n${body}`);
}

const DIRECT = { alg: 'dir', enc: 'A256GCM' };
export const CLASSIC_HEADERS = { 'x-encrypted': 'true', 'content-type': 'text/plain' };

/** Gives a function that seals a request on one channel, with a new jti each time. */
export async function sealer() {
  const key = randomBytes(32);
  const kid = await calculateJwkThumbprint(publicKey.export({ format: 'jwk' }));
  const wrapped = await new CompactEncrypt(key)
    .setProtectedHeader({ alg: 'ECDH-ES', enc: 'A256GCM', typ: 'sealed-key', kid })
    .encrypt(publicKey);
  return ({ method, path, body, sealedHeaders, claims: more }) => {
    const [jti, iat] = [randomBytes(16).toString('base64url'), Math.floor(Date.now() / 1000)];
    const claims = JSON.stringify({
      jti,
      iat,
      method,
      target: path,
      headers: sealedHeaders,
      body: body && true,
      accepts: ACCEPTS,
      ...more,
    });
    const headers = {
      'sealed-key': wrapped,
      'sealed-request': sealDirect(key, { ...DIRECT, typ: 'sealed-request' }, claims),
      ...(body && { 'content-type': 'application/jose' }),
    };
    const sealed =
      body &&
      sealDirect(key, { ...DIRECT, typ: 'sealed-body', jti, cty: 'application/json' }, body);
    return request({ method, path, headers, body: sealed });
  };
}

const repeat = (bytes) => () => bytes;

/** A mode's settings, its client's options, and `prepare(call, most)`, which gives `next` for `load`. */
export const MODES = {
  plain: { prepare: (call) => repeat(request(call)) },
  classic: {
    env: { APPLY_ENCRYPTION: 'true', SECRET_KEY: secret, REQUIRE_ENCRYPTION: 'true' },
    client: { secret },
    async prepare(call) {
      const body = call.body && (await cipher.encryptText(call.body));
      return repeat(request({ ...call, body, headers: CLASSIC_HEADERS }));
    },
  },
  sealed: {
    env: {
      ENCRYPTION_PRIVATE_KEYS: privateKey
        .export({ format: 'der', type: 'pkcs8' })
        .toString('base64url'),
      REQUIRE_ENCRYPTION: 'true',
    },
    client: {},
    async prepare(call, most) {
      const seal = await sealer();
      // The service keeps nothing of a read, so one that is repeated costs it the same as a new one.
      if (call.method === 'GET') return repeat(seal(call));
      const writes = Array.from({ length: most }, () => seal(call));
      return () => writes.pop();
    },
  },
};
