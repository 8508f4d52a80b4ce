// Opens each example of wiki/wire-examples.md with jose and node:crypto, and has the product read it.
import { createPrivateKey, pbkdf2Sync } from 'node:crypto';
import { afterEach, expect, jest, test } from '@jest/globals';
import express from 'express';
import { compactDecrypt } from 'jose';
import { decryptStream } from '../../src/crypto/index.ts';
import { encryption } from '../../src/adapters/express.ts';
import { openEnvelope } from '../support/classic.ts';
import { allBlocks } from '../support/manual.ts';
import { startServer } from '../support/service.ts';
import { chunksOf } from '../support/uploads.ts';
import { send } from '../support/wire.ts';

const SECRET = 'a secret for this example alone';
const FILE_KEY = Buffer.from('84db32fa0da1ede0951a39b2ed92ed45', 'hex');
const NAMES = ['write', 'hello', 'kept', 'empty', 'stream', 'classic', 'file'];

const [setting, ...rest] = allBlocks('wiki/wire-examples.md').map(({ code }) => code);
/** Each example is two blocks: what travels, and what it opens to. */
const examples = Object.fromEntries(
  NAMES.map((name, index) => [name, { wire: rest[2 * index], opened: rest[2 * index + 1] }]),
);
const entry = setting.trim().split('=')[1];
const jwesIn = (text) => text.match(/eyJ[\w.-]+/g);
const lastLine = (text) => text.trim().split('\n').at(-1);
const [wrapped] = jwesIn(examples.write.wire);
const der = { key: Buffer.from(entry, 'base64url'), format: 'der', type: 'pkcs8' };
const channel = await compactDecrypt(wrapped, createPrivateKey(der));
const open = (jwe) => (jwe === wrapped ? channel : compactDecrypt(jwe, channel.plaintext));

function show({ protectedHeader: header, plaintext }) {
  const isKey = ['sealed-key', 'sealed-stream'].includes(header.typ) || header.form === 'stream';
  const text = Buffer.from(plaintext).toString(isKey ? 'hex' : 'utf8');
  return `${JSON.stringify(header)}\n${text && `${text}\n`}`;
}

function expectChunks(hex, keyHex, text) {
  const [chunks, key] = [Buffer.from(hex, 'hex'), Buffer.from(keyHex, 'hex')];
  expect(Buffer.concat(chunksOf(key, Buffer.from(text), chunks.subarray(0, 24)))).toEqual(chunks);
}

afterEach(() => jest.restoreAllMocks());

test.each(NAMES.slice(0, 5))('%s: opens as shown, and is answered as shown', async (name) => {
  const { wire, opened } = examples[name];
  const parts = await Promise.all(jwesIn(wire).map(open));
  expect(parts.map(show).join('\n')).toBe(opened);

  const [request] = wire.split('\nHTTP/1.1 ');
  const [claimsJwe, body] = jwesIn(request).filter((jwe) => jwe !== wrapped);
  const { iat } = JSON.parse(Buffer.from((await open(claimsJwe)).plaintext));
  jest.spyOn(Date, 'now').mockReturnValue(iat * 1000);
  const { store } = JSON.parse(lastLine(examples.hello.opened));
  const history = () => ({ ...store, since: 0 });
  const replayStore = { record: () => true, history, keepAnswer() {}, keptAnswer() {} };
  const app = express().use(encryption({ privateKeys: entry, replayStore }), express.json());
  app.post('/v1/system/echo', (req, res) => res.json(req.body));
  app.delete('/v1/orders/1', (_req, res) => res.status(204).end());
  app.get('/v1/lines', (_req, res) => (res.type('text').write('one, '), res.end('two')));

  const [method, path] = request.split(' ');
  const headers = { 'sealed-key': wrapped, 'sealed-request': claimsJwe };
  const got = await send((await startServer(app)).url, { method, path, headers, body });
  const [answer, shown] = [await open(got.headers['sealed-response'] ?? got.text), parts.at(-1)];
  const { jti, status, form, cty } = answer.protectedHeader;
  expect(shown.protectedHeader).toEqual({ ...shown.protectedHeader, jti, status, form, cty });
  if (form !== 'stream') expect(answer.plaintext).toEqual(shown.plaintext);
});

test("the stream's chunks hold its text", () => {
  expectChunks(lastLine(examples.stream.wire), lastLine(examples.stream.opened), 'one, two');
});

test('the classic envelopes open as shown', () => {
  const shown = examples.classic.wire.match(/^[\w+/=]{60,}$/gm).map((envelope) => {
    const salt = Buffer.from(envelope, 'base64').subarray(0, 16);
    const key = pbkdf2Sync(SECRET, salt, 600_000, 32, 'sha512');
    return `${key.toString('hex')}\n${JSON.stringify(openEnvelope(envelope, SECRET))}\n`;
  });
  expect(shown.join('\n')).toBe(examples.classic.opened);
});

test('the file opens as shown, and the library reads it', async () => {
  const { wire, opened } = examples.file;
  const [header, chunks] = wire.trim().split('\n');
  expect(show(await compactDecrypt(header, FILE_KEY))).toBe(opened);
  expectChunks(chunks, lastLine(opened), 'Hello');

  const file = new Blob([`${header}\n`, Buffer.from(chunks, 'hex')]).stream();
  const read = file.pipeThrough(decryptStream({ key: FILE_KEY }, { context: 'backup 7' }));
  expect(await new Response(read).text()).toBe('Hello');
});
