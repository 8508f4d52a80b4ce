// The files that `request` and `proxy` are given.
import { generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { readBody } from '../../src/cli/support/input.ts';
import { readPublicKeys } from '../../src/cli/support/service-keys.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { spellings } from '../support/key-spellings.ts';

const utf16 = (text) => Buffer.from(`\uFEFF${text}`, 'utf16le');
const path = join(scratchDirectory(), 'file');

function saved(content) {
  writeFileSync(path, content);
  return path;
}

describe('a public key file', () => {
  const [pair, next] = [0, 1].map(() => generateKeyPairSync('ec', { namedCurve: 'P-256' }));
  const jwks = [pair, next].map(({ publicKey }) => publicKey.export({ format: 'jwk' }));
  const pems = [pair, next].map(({ publicKey }) =>
    publicKey.export({ format: 'pem', type: 'spki' }),
  );
  const lines = jwks.map((jwk) => `PUBLIC_JWK=${JSON.stringify(jwk)}\r\n`);

  test('gives the same key in each form', async () => {
    for (const [name, content] of [
      ...spellings(pair.publicKey, 'spki'),
      ['DER', pair.publicKey.export({ format: 'der', type: 'spki' })],
      ["keygen's line", lines[0]],
      ["keygen's output in UTF-16", utf16(`ENCRYPTION_PRIVATE_KEYS=abc\r\n${lines[0]}`)],
      ['after a signing key', JSON.stringify({ keys: [{ ...jwks[1], use: 'sig' }, jwks[0]] })],
    ])
      expect([name, await readPublicKeys(saved(content)).catch(String)]).toEqual([name, [jwks[0]]]);
  });

  test.each([
    ['PEMs', pems.join('')],
    ["keygen's lines", lines.join('')],
    ['a set', JSON.stringify({ keys: jwks })],
    ['a JSON list', JSON.stringify(jwks, null, 2)],
  ])('gives both keys of %s', async (_name, content) => {
    expect(await readPublicKeys(saved(content))).toEqual(jwks);
  });

  test.each([
    ['holds a private key', pair.privateKey.export({ format: 'pem', type: 'pkcs8' })],
    ['holds a private key', JSON.stringify(pair.privateKey.export({ format: 'jwk' }))],
    ['comma at line 2, column 14', '{\r\n  "kty": "EC",\r\n}'],
    ['must hold a public P-256 key', 'a password'],
    [
      'must hold a public P-256 key',
      generateKeyPairSync('x25519').publicKey.export({ format: 'pem', type: 'spki' }),
    ],
    ['holds no public P-256 key', '{"keys":[]}'],
  ])('is refused with "%s" (%#)', async (message, content) => {
    await expect(readPublicKeys(saved(content))).rejects.toThrow(message);
  });
});

describe('a body file', () => {
  const JSON_TEXT = '{"name":"Zoë 🙂"}';
  const sent = async (content, headers) =>
    Buffer.from(await readBody(`@${saved(content)}`, new Headers(headers)));

  test.each([
    ['UTF-8', JSON_TEXT],
    ['UTF-8 with a BOM', `\uFEFF${JSON_TEXT}`],
    ['UTF-16', utf16(JSON_TEXT)],
    ['big-endian UTF-16', utf16(JSON_TEXT).swap16()],
  ])('of JSON in %s is sent as UTF-8', async (_name, content) => {
    expect(await sent(content)).toEqual(Buffer.from(JSON_TEXT));
  });

  test.each(['application/octet-stream', 'text/csv'])(
    'of %s is sent byte for byte',
    async (type) => {
      expect(await sent(utf16('a,b'), { 'content-type': type })).toEqual(utf16('a,b'));
    },
  );

  test('that is not what its BOM says is refused', async () => {
    await expect(sent(Buffer.from('\xef\xbb\xbf"Zo\xeb"', 'latin1'))).rejects.toThrow(
      'save it as UTF-8',
    );
  });
});
