import { buffer } from 'node:stream/consumers';
import { expect, test } from '@jest/globals';
import { decodeProtectedHeader } from 'jose';
import { route, z } from '../../src/index.ts';
import { FIXED_CLASSIC, SECRET } from '../support/classic.ts';
import { EXPORT, ordersFeature } from '../support/orders.ts';
import { newServiceKey } from '../support/sealed.ts';
import { freePort, startService } from '../support/service.ts';
import { startProxy } from '../support/wire.ts';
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

test('with --retries, a write whose answer is lost runs once and prints its answer', async () => {
  const proxy = await startProxy(sealed.url);
  const isFirstWrite = (request) => request === proxy.requests.find(({ body }) => body);
  proxy.handle = async (request, forward) => {
    const answer = await forward(request);
    return isFirstWrite(request) ? { status: 502, headers: {} } : answer;
  };
  const { stdout } = await here.run(`request ${proxy.url}/v1/orders -d {"item":"jam"} --retries 1`);
  expect(stdout).toBe('{"item":"jam"}');
  expect(placed.filter((item) => item === 'jam')).toHaveLength(1);
});

test('speaks classic when .env has a secret', async () => {
  here.write({ '.env': `SECRET_KEY=${SECRET}\n` });
  const { stdout } = await here.run(`request ${classic.url}/v1/orders -d {"item":"tea"}`);
  expect(stdout).toBe('{"item":"tea"}');
});

test('--forward-secrecy sends on a ticket, even if .env has a secret', async () => {
  here.write({ '.env': `SECRET_KEY=${SECRET}\n` });
  const proxy = await startProxy(sealed.url);
  const { stdout } = await here.run(`request ${proxy.url}/v1/system/time --forward-secrecy`);
  expect(stdout).toContain('utc');
  const { typ } = decodeProtectedHeader(proxy.requests.at(-1).headers['sealed-key']);
  expect(typ).toBe('sealed-ticket');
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
  [`${classic.url}/v1/system/time`, 1, 'is the sealed exchange on?'],
  [`${sealed.url}/ -H confidential`, 2, 'Name: value'],
  [`${sealed.url}/ -X GET -d {}`, 2, 'GET'],
  [`${sealed.url}/ --classic --forward-secrecy`, 2, 'not classic'],
])('a failure names its cause (%#)', async (args, code, cause) => {
  const result = await here.run(`request ${args}`);
  expect(result).toMatchObject({ code, stderr: expect.stringContaining(cause) });
  expect(result.stderr).not.toContain('confidential');
});
