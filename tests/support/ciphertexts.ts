// What the tests of the crypto library share: secrets, sample data and probes.
import { createHook } from 'node:async_hooks';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { expect } from '@jest/globals';

export const readFixture = (name) =>
  JSON.parse(readFileSync(new URL(`../fixtures/${name}`, import.meta.url), 'utf8'));

export const OWN_FORMATS = readFixture('own-formats.json');

/** One secret of every kind, by name. */
export const SECRETS = Object.fromEntries(
  Object.entries(OWN_FORMATS.secrets).map(([name, secret]) => [
    name,
    secret.keyHex ? { key: Buffer.from(secret.keyHex, 'hex') } : secret,
  ]),
);

/** Options that keep a password cheap. */
export const quick = (secret) => ('password' in secret ? { iterations: 'fast' } : {});

/** The same bytes on every run, with no pattern that could hide a swapped piece. */
export const sampleBytes = (length) =>
  createHash('shake128', { outputLength: length }).update('sample').digest();

/** Jest compares strings at once, and bytes one by one. */
export const hex = (bytes) => Buffer.from(bytes).toString('hex');

export const jweHeader = (jwe) => JSON.parse(Buffer.from(jwe.split('.')[0], 'base64url'));

export function withHeader(jwe, changes) {
  const header = Buffer.from(JSON.stringify({ ...jweHeader(jwe), ...changes }));
  return jwe.replace(/^[^.]*/, header.toString('base64url'));
}

export const failure = (code, text = '') => ({
  name: 'CryptoError',
  code,
  message: expect.stringContaining(text),
});

/** Writes `bytes` to a web stream, `size` at a time, and gives all that comes out. */
export async function through(transform, bytes, size = Infinity) {
  const pieces = [];
  for (let at = 0; at < bytes.length; at += size) pieces.push(bytes.subarray(at, at + size));
  const output = [];
  for await (const part of ReadableStream.from(pieces).pipeThrough(transform)) output.push(part);
  return Buffer.concat(output);
}

/** How many key derivations Node starts while `work` runs. */
export async function countDerivations(work) {
  let count = 0;
  const hook = createHook({
    init: (_id, type) => (count += Number(/^(PBKDF2|SCRYPT)REQUEST$/.test(type))),
  }).enable();
  await work().finally(() => hook.disable());
  return count;
}

/** The `alg` and `enc` of a JWE that is written under each of `SECRETS`. */
export const JWE_ALGORITHMS = [
  ['password', 'PBES2-HS512+A256KW', 'A256GCM'],
  ['key-128', 'dir', 'A128GCM'],
  ['key-192', 'dir', 'A192GCM'],
  ['key-256', 'dir', 'A256GCM'],
  ['P-256', 'ECDH-ES', 'A256GCM'],
  ['P-384', 'ECDH-ES', 'A256GCM'],
  ['P-521', 'ECDH-ES', 'A256GCM'],
  ['X25519', 'ECDH-ES', 'A256GCM'],
  ['RSA-2048', 'RSA-OAEP-256', 'A256GCM'],
];
