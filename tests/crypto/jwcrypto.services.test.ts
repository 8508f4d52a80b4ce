// Needs Debian's python3-jwcrypto: an implementation of JWE that shares no code with ours.
import { execFileSync } from 'node:child_process';
import { createPrivateKey, createSecretKey } from 'node:crypto';
import { describe, expect, test } from '@jest/globals';
import { decryptText, encryptStream, encryptText } from '../../src/crypto/index.ts';
import { failure, jweHeader, JWE_ALGORITHMS, SECRETS, through } from '../support/ciphertexts.ts';

const TEXT = 'Grüße, 日本語 🔐';
const PEER = `
import json, sys
from jwcrypto import jwe, jwk

job = json.load(sys.stdin)
key = jwk.JWK(**job['jwk'])
if 'message' in job:
    token = jwe.JWE()
    token.deserialize(job['message'], key)
    sys.stdout.buffer.write(token.payload)
else:
    token = jwe.JWE(job['text'].encode(), json.dumps(job['header']), algs=[job['header']['alg'], job['header']['enc']])
    token.add_recipient(key)
    sys.stdout.write(token.serialize(compact=job.get('compact', True)))
`;

function jwcrypto({ password, key, privateKey }, job) {
  const keyObject = privateKey
    ? createPrivateKey(privateKey)
    : createSecretKey(Buffer.from(key ?? password));
  const input = JSON.stringify({ ...job, jwk: keyObject.export({ format: 'jwk' }) });
  return execFileSync('/usr/bin/python3', ['-c', PEER], { input });
}

describe.each(JWE_ALGORITHMS)('%s', (name, alg, enc) => {
  const secret = SECRETS[name];
  // Some releases of jwcrypto cap the count below our default.
  const options = name === 'password' ? { iterations: 'standard' } : {};

  test.each([undefined, 'invoice:42'])('jwcrypto reads ours (context: %s)', async (context) => {
    const message = await encryptText(TEXT, secret, { ...options, context });
    expect(String(jwcrypto(secret, { message }))).toBe(TEXT);
  });

  test.each([undefined, 'invoice:42'])("we read jwcrypto's (context: %s)", async (context) => {
    const message = String(jwcrypto(secret, { text: TEXT, header: { alg, enc, ctx: context } }));
    expect(await decryptText(message, secret, { context })).toBe(TEXT);
  });

  test("jwcrypto finds the key in a stream's header", async () => {
    const stream = await through(encryptStream(secret, options), Buffer.from(TEXT));
    const message = stream.toString('ascii', 0, stream.indexOf('\n'));
    expect(jweHeader(message).typ).toBe('sealed-stream');
    expect(jwcrypto(secret, { message })).toHaveLength(32);
  });
});

test.each([
  ['password', { alg: 'PBES2-HS256+A128KW', enc: 'A128CBC-HS256' }],
  ['key-256', { alg: 'dir', enc: 'A128CBC-HS256' }],
  ['key-256', { alg: 'A256KW', enc: 'A256CBC-HS512' }],
  ['key-128', { alg: 'A128GCMKW', enc: 'A192CBC-HS384' }],
  ['key-128', { alg: 'A128KW', enc: 'A128GCM', zip: 'DEF' }],
  ['P-384', { alg: 'ECDH-ES+A128KW', enc: 'A128GCM' }],
  ['X25519', { alg: 'ECDH-ES', enc: 'A256CBC-HS512' }],
  ['RSA-2048', { alg: 'RSA-OAEP', enc: 'A256CBC-HS512' }],
])("under %s we read jwcrypto's %j, compact and as JSON", async (name, header) => {
  for (const compact of [true, false]) {
    const message = String(jwcrypto(SECRETS[name], { text: TEXT, header, compact }));
    expect(await decryptText(message, SECRETS[name])).toBe(TEXT);
  }
});

test("jwcrypto's RSA1_5 is refused by name", async () => {
  const secret = SECRETS['RSA-2048'];
  const message = jwcrypto(secret, { text: TEXT, header: { alg: 'RSA1_5', enc: 'A128GCM' } });
  await expect(decryptText(String(message), secret)).rejects.toMatchObject(
    failure('Unsupported', 'RSA1_5'),
  );
});
