import { createPublicKey } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from '@jest/globals';
import express from 'express';
import { encryption } from '../../src/adapters/express.ts';
import { route, z } from '../../src/index.ts';
import { FIXED_CLASSIC, SECRET } from '../support/classic.ts';
import { EXPORT, ordersFeature } from '../support/orders.ts';
import { newServiceKey } from '../support/sealed.ts';
import { freePort, startServer, startService } from '../support/service.ts';
import { loseAnswer, startRelay } from '../support/relay.ts';
import { Workspace } from '../support/Workspace.ts';

const here = new Workspace();
const key = newServiceKey();
const { routes, placed } = ordersFeature();
const sealed = await startService(
  { ENCRYPTION_PRIVATE_KEYS: key.entry, REQUIRE_ENCRYPTION: 'true' },
  routes,
);
const classic = await startService({ ...FIXED_CLASSIC, REQUIRE_ENCRYPTION: 'true' }, routes);

test('seals by default, with -X, -H and -d', async () => {
  const put = await here.run(`request ${sealed.url}/v1/orders -X PUT -i -d @-`, '{"item":"tea"}');
  expect(put).toMatchObject({ code: 0, stdout: expect.stringMatching(/^200 OK\n.*"tea"}$/s) });
  const read = await here.run(`request ${sealed.url}/v1/orders/1?q=a -H Authorization:b`);
  expect(JSON.parse(read.stdout)).toMatchObject({
    query: { q: 'a' },
    headers: { authorization: 'b' },
  });
});

test('a write whose answer is lost runs once and prints its answer', async () => {
  const proxy = await startRelay(sealed.url);
  proxy.spoil(loseAnswer);
  const { stdout } = await here.run(`request ${proxy.url}/v1/orders -d {"item":"jam"}`);
  expect(stdout).toBe('{"item":"jam"}');
  expect(placed.filter((item) => item === 'jam')).toHaveLength(1);
});

test('--data-raw sends a leading @ as text', async () => {
  const app = express().use(encryption({ privateKeys: key.entry, paths: ['/'] }));
  const { url } = await startServer(app.use((req, res) => req.pipe(res)));
  here.write({ 'notes.txt': 'confidential' });
  expect((await here.run(`request ${url} --data-raw @notes.txt`)).stdout).toBe('@notes.txt');
});

test('speaks classic when .env has a secret', async () => {
  here.write({ '.env': `SECRET_KEY=${SECRET}\n` });
  const { stdout } = await here.run(`request ${classic.url}/v1/orders -d {"item":"tea"}`);
  expect(stdout).toBe('{"item":"tea"}');
});

describe('a stray secret in .env sends nothing in plaintext', () => {
  async function requestThrough(proxy, path) {
    here.write({ '.env': `SECRET_KEY=${SECRET}\n` });
    const url = `${proxy.url}${path}/v1/orders/confidential?q=confidential`;
    const result = await here.run(`request ${url} -H Authorization:confidential`);
    expect(proxy.requests.length).toBeGreaterThan(0);
    for (const { body, ...rest } of proxy.requests)
      expect(JSON.stringify(rest) + body).not.toContain('confidential');
    return result;
  }

  test('to a sealed service', async () => {
    const { stdout } = await requestThrough(await startRelay(sealed.url), '');
    expect(JSON.parse(stdout).query).toEqual({ q: 'confidential' });
  });

  test('to one that is mounted under a path', async () => {
    const app = express().use('/api', encryption({ privateKeys: key.entry, paths: ['/'] }));
    const result = await requestThrough(await startRelay((await startServer(app)).url), '/api');
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('No tunnel') });
  });

  test('to one that also speaks classic, behind a proxy that hides the tunnel', async () => {
    const env = { ENCRYPTION_PRIVATE_KEYS: key.entry, ALLOW_MIXED_ENCRYPTION: 'true' };
    const proxy = await startRelay((await startService({ ...FIXED_CLASSIC, ...env })).url);
    proxy.handle = (request, forward) =>
      request.path === '/_sealed' ? { status: 404, headers: {} } : forward(request);
    const result = await requestThrough(proxy, '');
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('give --classic') });
  });
});

const BODY = '{"item":"thé ☕"}\r\n';
const utf16 = (text) => Buffer.from(`\uFEFF${text}`, 'utf16le');
const printed = `PUBLIC_JWK=${JSON.stringify(key.jwk)}\n`;
const der = createPublicKey(key.pem).export({ format: 'der', type: 'spki' });

test.each([
  ['in UTF-16', utf16(BODY), utf16(key.pem)],
  ["in big-endian UTF-16, and keygen's line", utf16(BODY).swap16(), printed],
  ['with a byte order mark, and DER', `\uFEFF${BODY}`, der],
])('reads a body and a key %s', async (_name, body, pin) => {
  here.write({ 'body.json': body, pin });
  const result = await here.run(`request ${sealed.url}/v1/orders -d @body.json --key-file pin`);
  expect(result).toMatchObject({ code: 0, stdout: '{"item":"thé ☕"}' });
});

test('sends a large file as it reads it, and tells its size', async () => {
  const count = route({
    method: 'put',
    path: '/v1/files',
    summary: 'Counts the bytes of an upload',
    upload: { contentType: '*/*', limit: '20mb' },
    response: z.array(z.number()),
    handler: async ({ upload, req }) => [
      (await buffer(upload)).length,
      Number(req.get('content-length')),
    ],
  });
  const { url } = await startService({ ENCRYPTION_PRIVATE_KEYS: key.entry }, [count]);
  here.write({ 'key.pem': key.pem, large: Buffer.alloc(17_000_000) });
  const { stdout } = await here.run(`request ${url}/v1/files -X PUT -d @large --key-file key.pem`);
  expect(stdout).toBe('[17000000,17000000]');
});

test('saves a stream under a pinned key, and keeps the file when the answer is an error', async () => {
  here.write({ 'key.pem': key.pem });
  const save = (path) => here.run(`request ${sealed.url}${path} --key-file key.pem -o saved`);
  expect((await save('/v1/orders/export')).code).toBe(0);
  expect(await save('/v1/missing')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('NotFound'),
  });
  expect(here.read('saved').equals(EXPORT)).toBe(true);
});

test.each([
  [`http://127.0.0.1:${await freePort()}/`, 1, 'ECONNREFUSED'],
  [`${classic.url}/v1/system/time`, 1, 'No tunnel answers'],
  ['https://api.example.invalid/', 2, '--trust-published-key'],
  [`${sealed.url}/ -H confidential`, 2, 'Name: value'],
  [`${sealed.url}/ -X GET -d {}`, 2, 'GET'],
  [`${sealed.url}/ --classic --key-file a`, 2, 'not --classic'],
])('a failure names its cause (%#)', async (args, code, cause) => {
  const result = await here.run(`request ${args}`);
  expect(result).toMatchObject({ code, stderr: expect.stringContaining(cause) });
  expect(result.stderr).not.toContain('confidential');
});
