// Version 1.0.0 on one side of an answer, and this code on the other.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import express from 'express';
import { createFetch } from '../../../../src/client/index.ts';
import { encryption } from '../../../../src/adapters/express.ts';
import { launch, runNode } from '../../../support/process.ts';
import { unpackRelease } from '../../../support/release.ts';
import { newServiceKey } from '../../../support/sealed.ts';
import { startServer } from '../../../support/service.ts';
import { until } from '../../../support/until.ts';

const release = unpackRelease();
const privateKeys = newServiceKey().entry;

// These two run in both versions, so they use nothing from around them.
function answer(req, res) {
  res.location('/orders/1');
  if (req.path === '/large') return res.send('x'.repeat(100_000));
  res.type({ '/lines': 'application/x-ndjson', '/events': 'text/event-stream' }[req.path] ?? 'txt');
  res.flushHeaders();
  res.write('1\n');
  setTimeout(() => res.end('2\n'), 50);
}

async function callAll(call) {
  const seen = [];
  for (const path of ['/large', '/lines', '/flushed', '/events']) {
    const response = await call(path);
    const { length } = await response.text();
    seen.push(response.ok ? [response.headers.get('location'), length] : response.status);
  }
  return seen;
}

const AS_RELEASED = [['/orders/1', 100_000], ['/orders/1', 4], ['/orders/1', 4], 500];

function script(name, text) {
  writeFileSync(join(release, name), text);
  return join(release, name);
}

test('the released client gets only the forms that it reads', async () => {
  const { url } = await startServer(express().use(encryption({ privateKeys }), answer));
  const client = script(
    'client.mjs',
    `import { createFetch } from 'sealwire/client';
    console.log(JSON.stringify(await (${callAll})(createFetch({ baseUrl: '${url}' }))));`,
  );
  expect(JSON.parse((await runNode([client])).stdout)).toEqual(AS_RELEASED);
});

test("the client reads the released middleware's answers, with their outer headers", async () => {
  const server = script(
    'server.mjs',
    `import express from 'express';
    import { encryption } from 'sealwire/express';
    const app = express().use(encryption({ privateKeys: '${privateKeys}' }), ${answer});
    const server = app.listen(0, '127.0.0.1', () => console.log(server.address().port));`,
  );
  const run = launch(process.execPath, [server]);
  const port = await until(() => Number(run.stdout));
  expect(await callAll(createFetch({ baseUrl: `http://127.0.0.1:${port}` }))).toEqual(AS_RELEASED);
});
