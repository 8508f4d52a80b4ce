import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, test } from '@jest/globals';
import OpenAI from 'openai';
import { WebSocketServer } from 'ws';
import { createFetch } from '../../src/client/index.ts';
import { startTap } from '../adapters/backends/tap.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { startNginx } from '../support/nginx.ts';
import { launch } from '../support/process.ts';
import { PATIENT, startRedis } from '../support/redis.ts';
import { freePort } from '../support/service.ts';
import { underLoad, until } from '../support/until.ts';
import { KEY, listenOn } from '../support/ways.ts';
import { send } from '../support/wire.ts';
import { spawnGateway } from './gateway-process.ts';

test('the openai SDK calls a Python backend, and gets each word as it is written', async () => {
  const python = launch('python3', [resolve('tests/cli/gateway-backend.py')]);
  const port = await until(() => {
    if (python.isOver) throw new Error(python.stderr);
    return python.stdout.trim();
  });
  const gateway = await spawnGateway(`http://127.0.0.1:${port}`, ['--paths', '/v1']);
  const tap = await startTap(gateway.port);
  const options = { baseURL: `${tap.url}/v1`, fetch: tap.api, maxRetries: 0 };
  const openai = new OpenAI({ ...options, apiKey: 'secret-api-key' });
  const chat = { model: 'secret-model', messages: [{ role: 'user', content: 'secret-prompt' }] };

  const { choices } = await openai.chat.completions.create(chat);
  expect(choices[0].message.content).toBe('secret-answer to secret-prompt');
  const words = [];
  for await (const chunk of await openai.chat.completions.create({ ...chat, stream: true })) {
    words.push(chunk.choices[0].delta.content);
    expect((await openai.models.list()).data).toEqual([{ id: 'secret-model' }]);
  }
  expect(words).toEqual(['secret-answer ', 'to ', 'secret-prompt']);
  await expect(
    new OpenAI({ ...options, apiKey: 'wrong' }).chat.completions.create(chat),
  ).rejects.toBeInstanceOf(OpenAI.AuthenticationError);

  const secrets = ['api-key', 'model', 'prompt', 'answer'].map((name) => `secret-${name}`);
  expect(tap.finds(...secrets, '/chat/completions')).toEqual([]);
});

test("an HTTPS backend needs a trusted certificate for its own name, whatever the caller's Host", async () => {
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(scratchDirectory(), name));
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost';
  execFileSync('openssl', [...request.split(' '), '-keyout', key, '-out', cert], { stdio: 'pipe' });
  const seen = [];
  const server = createTlsServer({ key: readFileSync(key), cert: readFileSync(cert) }, (req, res) =>
    res.end(`${seen.push([req.socket.servername, req.headers.host])}`),
  );
  new WebSocketServer({ server }).on('connection', (peer) => peer.close(4000));
  const { port } = await listenOn(server);
  const flags = ['--paths', '/', '--plain-paths', '/plain'];
  const [trusting, otherName, untrusting] = await Promise.all([
    spawnGateway(`https://localhost:${port}`, flags, { NODE_EXTRA_CA_CERTS: cert }),
    spawnGateway(`https://127.0.0.1:${port}`, flags, { NODE_EXTRA_CA_CERTS: cert }),
    spawnGateway(`https://localhost:${port}`, flags),
  ]);
  async function refusalOf({ api, url }) {
    expect((await send(`${url}/plain`, { headers: { host: 'localhost' } })).status).toBe(502);
    return (await (await api('/', { method: 'POST' })).json()).message;
  }

  expect(await refusalOf(otherName)).toContain('ERR_TLS_CERT_ALTNAME_INVALID');
  expect(await refusalOf(untrusting)).toContain('DEPTH_ZERO_SELF_SIGNED_CERT');
  await trusting.api('/', { method: 'POST' });
  await send(`${trusting.url}/plain`, { headers: { host: 'api.example.com' } });
  expect(seen).toEqual([
    ['localhost', `127.0.0.1:${trusting.port}`],
    ['localhost', 'api.example.com'],
  ]);
  expect((await once(new trusting.api.WebSocket('/'), 'close'))[0].code).toBe(4000);

  // It answers without reading this, and hangs up.
  const upload = { method: 'PUT', body: new Uint8Array(4_000_000) };
  expect(await (await trusting.api('/', upload)).text()).toBe('3');
  server.close().closeAllConnections();
  expect((await (await trusting.api('/', upload)).json()).message).toContain('ECONNREFUSED');
});

test('two gateways behind nginx restart in turn, with no failed call and no write run twice', async () => {
  const written = [];
  const server = createServer(async (req, res) => {
    const body = await text(req);
    if (req.method === 'POST') written.push(body);
    res.end(body || req.url.slice(1));
  });
  new WebSocketServer({ server }).on('connection', (peer) => peer.close(4000));
  const [backend, redis] = [await listenOn(server), await startRedis()];
  const ports = [await freePort(), await freePort()];
  const start = (port) =>
    spawnGateway(backend.url, ['--paths', '/', '--redis-url', redis.url, '--port', `${port}`], {
      ...PATIENT,
      TRUST_PROXY: '1',
    });
  const gateways = await Promise.all(ports.map(start));
  const api = createFetch({ baseUrl: (await startNginx(ports)).url, publicKey: KEY.jwk });

  const sent = [];
  let calls = 0;
  const load = underLoad(6, async (worker) => {
    const id = `${calls++}`;
    if (worker % 2) sent.push(id);
    const response = await (worker % 2 ? api('/', { method: 'POST', body: id }) : api(`/${id}`));
    const answer = await response.text();
    return answer === id || `${response.status} ${answer}`;
  });
  for (const [at, port] of ports.entries()) {
    await load.more(60);
    gateways[at].child.kill('SIGTERM');
    expect(await gateways[at].exited).toBe(0);
    gateways[at] = await start(port);
    await until(() => gateways[at].logs().some(({ method }) => method === 'POST'));
  }
  await load.more(60);

  expect((await load.stop()).filter((result) => result !== true)).toEqual([]);
  expect(written.toSorted()).toEqual(sent.toSorted());
  expect((await once(new api.WebSocket('/'), 'close'))[0].code).toBe(4000);
});
