import { expect, test } from '@jest/globals';
import express from 'express';
import { createFetch } from '../../../src/client/index.ts';
import { encryption } from '../../../src/adapters/express.ts';
import { startNginx } from '../../support/nginx.ts';
import { newServiceKey } from '../../support/sealed.ts';
import { startServer } from '../../support/service.ts';

const key = newServiceKey();
const app = express().use(
  encryption({ privateKeys: key.entry }),
  express.raw({ type: () => true, limit: '1mb' }),
);
app.all('/items/:id', (req, res) =>
  res.json({ id: req.params.id, token: req.get('authorization'), bytes: req.body?.length }),
);
const { port } = await startServer(app);
const through = async (edit) => createFetch({ baseUrl: (await startNginx([port], edit)).url });
const token = `Bearer ${'t'.repeat(8000)}`;

test("the manual's block carries a long token, and a body of the default limit", async () => {
  const init = { method: 'PUT', headers: { authorization: token }, body: Buffer.alloc(1024 ** 2) };
  const response = await (await through())('/items/1', init);
  expect(await response.json()).toEqual({ id: '1', token, bytes: 1024 ** 2 });
});

test("with nginx's own header limit, the error names the cause", async () => {
  const call = await through((block) => block.replace(/large_client_header_buffers.*/, ''));
  await expect(call('/items/1', { headers: { authorization: token } })).rejects.toThrow(
    /Sealed-Request header of \d+ bytes/,
  );
});

test('behind proxy_cache, which turns HEAD into GET, a new client writes and reads', async () => {
  const call = await through(
    (block) =>
      `proxy_cache_path cache keys_zone=all:1m;\n${block.replace('location / {', 'location / {\nproxy_cache all;\nproxy_cache_valid any 1m;')}`,
  );
  expect(await (await call('/items/1', { method: 'PUT', body: 'tea' })).json()).toEqual({
    id: '1',
    bytes: 3,
  });
  expect(await (await call('/items/1')).json()).toEqual({ id: '1' });
});

test('a proxy_pass with a path, which encodes paths anew, still works', async () => {
  const call = await through((block) =>
    block
      .replace('http://sealwire;', 'http://sealwire/;')
      .replace('location / {', 'location / {\nrewrite ^(.*)$ $1 break;'),
  );
  const id = 'a@b.c é:1';
  expect(await (await call(`/items/${encodeURIComponent(id)}`)).json()).toEqual({ id });
});
