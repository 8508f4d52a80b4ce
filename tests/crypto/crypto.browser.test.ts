import { createHash, createHmac, createPrivateKey, createPublicKey } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { CompactEncrypt } from 'jose';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import * as node from '../../src/crypto/index.node.ts';
import { verifyPassword } from '../../src/crypto/tools/index.ts';
import { spellings } from '../support/key-spellings.ts';
import { bundle, launchBrowser } from '../support/browser.ts';
import { hex, OWN_FORMATS, quick, sampleBytes, SECRETS, through } from '../support/ciphertexts.ts';

const TEXT = 'Grüße, 日本語 🔐';
const PIECE = 16_384;
const NAMES = Object.keys(SECRETS).filter((name) => name !== 'key-192');
// WebCrypto exists only in a secure context, which a page from the loopback address is.
const server = createServer((_request, response) => response.end());
let browser, page, bundles;

/** Runs in the page. Bytes cross over as hex. */
function setUp(secrets) {
  const fromHex = (text) => Uint8Array.from(text.match(/../g) ?? [], (pair) => parseInt(pair, 16));
  const toHex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
  window.secretOf = (name) =>
    secrets[name].keyHex ? { key: fromHex(secrets[name].keyHex) } : secrets[name];
  window.pipe = async (transform, input) => {
    let output = '';
    for await (const part of new Blob([fromHex(input)]).stream().pipeThrough(transform)) {
      // As a page does that hands each part to a worker.
      output += toHex(structuredClone(part, { transfer: [part.buffer] }));
    }
    return output;
  };
}

/** The outcome of one of the library's calls in the page: its value, or its error's code. */
const call = (name, input, secret, options) =>
  page.evaluate(
    ([name, input, secret, options]) => {
      const given = typeof secret === 'string' ? window.secretOf(secret) : secret;
      const run = window.sealwire[name];
      const result = name.endsWith('Stream')
        ? window.pipe(run(given, options), input)
        : run(input, given, options);
      return result.catch((error) => ({ code: error.code }));
    },
    [name, input, secret, options],
  );

beforeAll(async () => {
  bundles = await Promise.all([
    bundle('sealwire/crypto', 'sealwire'),
    bundle('sealwire/tools', 'tools'),
  ]);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  browser = await launchBrowser();
  page = await browser.newPage();
  await page.goto(`http://127.0.0.1:${server.address().port}/`);
  for (const content of bundles) await page.addScriptTag({ content });
  await page.evaluate(setUp, OWN_FORMATS.secrets);
});

afterAll(async () => {
  await browser?.close();
  server.close();
});

test("no Node import reaches a bundle, and only Node's own forms are missing", async () => {
  for (const code of bundles) expect(code).not.toMatch(/["'`]node:|\brequire\(/);
  const shared = Object.keys(node).filter((name) => !/Sync$|NodeStream$/.test(name));
  expect((await page.evaluate(() => Object.keys(window.sealwire))).sort()).toEqual(shared.sort());
});

describe.each(NAMES)('%s', (name) => {
  const secret = SECRETS[name];
  const options = { ...quick(secret), context: 'a' };
  const reading = { context: 'a' };

  test('messages go round in the page, and both ways with Node', async () => {
    const message = await call('encryptText', TEXT, name, options);
    expect(await call('decryptText', message, name, reading)).toBe(TEXT);
    expect(await node.decryptText(message, secret, reading)).toBe(TEXT);
    expect(
      await call('decryptJson', await node.encryptJson([TEXT], secret, options), name, reading),
    ).toEqual([TEXT]);
    expect(await call('decryptText', message, name, { context: 'b' })).toEqual({
      code: 'DecryptionFailed',
    });
  });

  test('streams go both ways with Node', async () => {
    const data = sampleBytes(PIECE + 9);
    const fromPage = Buffer.from(await call('encryptStream', hex(data), name, options), 'hex');
    expect(hex(await through(node.decryptStream(secret, reading), fromPage))).toBe(hex(data));
    const fromNode = await through(node.encryptStream(secret, options), data);
    expect(await call('decryptStream', hex(fromNode), name, reading)).toBe(hex(data));
  });
});

test('the page writes classic envelopes that Node reads, and refuses damaged ones', async () => {
  const message = await call('encryptJson', { TEXT }, 'password');
  expect(node.decryptJsonSync(message, SECRETS.password)).toEqual({ TEXT });
  for (const damaged of [message.slice(4), ` ${message}`]) {
    expect(await call('decryptJson', damaged, 'password')).toEqual({ code: 'DecryptionFailed' });
  }
});

test.each(OWN_FORMATS.cases.filter(({ secret }) => NAMES.includes(secret)))(
  'the stored $format under $secret opens',
  async ({ format, secret, context, repeat = 1, ciphertext }) => {
    const opened =
      format === 'stream'
        ? Buffer.from(
            await call('decryptStream', hex(Buffer.from(ciphertext, 'base64')), secret, {
              context,
            }),
            'hex',
          )
        : await call('decryptText', ciphertext, secret, { context });
    expect(String(opened)).toBe(OWN_FORMATS.text.repeat(repeat));
  },
);

test.each([0, 1, PIECE - 1, PIECE, PIECE + 1, 2 * PIECE])(
  'a stream of %d bytes goes round, and fails when cut',
  async (length) => {
    const data = hex(sampleBytes(length));
    const stream = await call('encryptStream', data, 'key-256');
    expect(await call('decryptStream', stream, 'key-256')).toBe(data);
    expect(await call('decryptStream', stream.slice(0, -32), 'key-256')).toEqual({
      code: 'DecryptionFailed',
    });
  },
);

test('a key made in the page carries bytes', async () => {
  const opened = await page.evaluate(async () => {
    const cipher = new window.sealwire.Cipher({ key: window.sealwire.generateKey() });
    return [...(await cipher.decryptBytes(await cipher.encryptBytes(Uint8Array.of(0, 255))))];
  });
  expect(opened).toEqual([0, 255]);
});

test.each(['P-256', 'X25519', 'RSA-2048'])(
  'a %s pair made in the page works in Node, and as a JWK',
  async (type) => {
    const pair = await page.evaluate((type) => window.sealwire.generateKeyPair(type), type);
    const message = await node.encryptText(TEXT, { publicKey: pair.publicKey });
    const privateKey = createPrivateKey(pair.privateKey).export({ format: 'jwk' });
    expect(await call('decryptText', message, { privateKey })).toBe(TEXT);
  },
);

test('what only Node can do is reported as unsupported', async () => {
  const privateKey = createPrivateKey(SECRETS['P-256'].privateKey).export({
    format: 'pem',
    type: 'pkcs8',
    cipher: 'aes-256-cbc',
    passphrase: 'open',
  });
  expect(await call('encryptText', TEXT, 'key-192')).toEqual({ code: 'Unsupported' });
  expect(await call('encryptText', TEXT, { privateKey, passphrase: 'open' })).toEqual({
    code: 'Unsupported',
  });
});

test('the tools agree with Node', async () => {
  const { hash, ...results } = await page.evaluate(async (text) => {
    const { tools } = window;
    const hash = await tools.hashPassword(text, { cost: 4 });
    return {
      hash,
      verified: [await tools.verifyPassword(text, hash), await tools.verifyPassword('other', hash)],
      md5: tools.digest('md5', text),
      hmac: tools.hmac('sha512', 'key', text, 'base64url'),
      slug: tools.randomString(12, tools.ALPHABETS.slug),
      uuid: tools.randomUuid(),
      bytes: tools.randomBytes(70_000).length,
    };
  }, TEXT);
  expect(await verifyPassword(TEXT, hash)).toBe(true);
  expect(results).toEqual({
    verified: [true, false],
    md5: createHash('md5').update(TEXT).digest('hex'),
    hmac: createHmac('sha512', 'key').update(TEXT).digest('base64url'),
    slug: expect.stringMatching(/^[^aeiou]{12}$/),
    uuid: expect.stringMatching(/^[\da-f-]{36}$/),
    bytes: 70_000,
  });
});

test('the page reads a key in each spelling', async () => {
  const message = await node.encryptText(TEXT, SECRETS['P-256']);
  const key = createPrivateKey(SECRETS['P-256'].privateKey);
  for (const [name, privateKey] of spellings(key, 'pkcs8'))
    expect([name, await call('decryptText', message, { privateKey })]).toEqual([name, TEXT]);
});

test.each([
  ['RSA-2048', { alg: 'RSA-OAEP', enc: 'A256CBC-HS512' }, TEXT],
  ['P-256', { alg: 'ECDH-ES+A128KW', enc: 'A128GCM', zip: 'DEF' }, TEXT],
  ['P-256', { alg: 'ECDH-ES+A192KW', enc: 'A128GCM' }, { code: 'Unsupported' }],
])("under %s, another library's %j gives %j", async (name, header, outcome) => {
  const message = await new CompactEncrypt(Buffer.from(TEXT))
    .setProtectedHeader(header)
    .encrypt(createPublicKey(SECRETS[name].publicKey));
  expect(await call('decryptText', message, name)).toEqual(outcome);
});
