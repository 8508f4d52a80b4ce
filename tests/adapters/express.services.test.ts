// `encryption()` with a real Redis, and behind real TLS.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createServer, request } from 'node:https';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { once } from 'node:events';
import { expect, test } from '@jest/globals';
import express from 'express';
import { encryption } from '../../src/adapters/express.ts';
import { createFetch } from '../../src/client/index.ts';
import { onCleanup, scratchDirectory } from '../support/cleanup.ts';
import { post, rawSession } from '../support/raw-tunnel.ts';
import { startRedis } from '../support/redis.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer } from '../support/service.ts';
import { underLoad, until } from '../support/until.ts';
import { KEY, listenOn } from '../support/ways.ts';
import { startProxy } from '../support/wire.ts';

const OPTIONS = { privateKeys: KEY.entry, paths: ['/'] };

test('with redisUrl, replicas share sessions and run a write once, and close lets go of Redis', async () => {
  const redis = await startRedis();
  const middlewares = [1, 2].map(() => encryption({ ...OPTIONS, redisUrl: redis.url }));
  const close = () => Promise.all(middlewares.map((each) => each.close()));
  onCleanup(close);
  let runs = 0;
  const [one, two] = await Promise.all(
    middlewares.map((ours) => startServer(express().use(ours, (_req, res) => res.json(++runs)))),
  );
  const { seal, headFor } = await rawSession(one.url);
  const { bytes, open } = seal(headFor({ method: 'POST' }));
  expect(open(await post(two.url, bytes))).toMatchObject({ verdict: 'outcome', json: 1 });
  // The answer is kept just after it is sent.
  await until(async () => open(await post(one.url, bytes)).json === 1);
  expect(runs).toBe(1);

  await close();
  await until(() => redis.command('client list').trim().split('\n').length === 1);
});

test('private keys rotate under load, with no failed call and no write run twice', async () => {
  const redis = await startRedis();
  const next = newServiceKey();
  const ran = [];
  function replicaWith(...keys) {
    const privateKeys = keys.map(({ entry }) => entry);
    const ours = encryption({ ...OPTIONS, privateKeys, redisUrl: redis.url });
    onCleanup(ours.close);
    return startServer(express().use(ours, (req, res) => res.json(ran.push(req.url))));
  }
  const replicas = [await replicaWith(KEY), await replicaWith(KEY)];
  let [turn, calls] = [0, 0];
  const balancer = await startProxy();
  balancer.handle = (sent, forward) => forward(sent, replicas[turn++ % 2].url);
  const api = createFetch({ baseUrl: balancer.url, publicKey: [KEY.jwk, next.jwk] });
  const load = underLoad(4, async () => (await api(`/${calls++}`, { method: 'POST' })).status);
  for (const keys of [[KEY, next], [next, KEY], [next]])
    for (const index of [0, 1]) {
      await load.more(20);
      replicas[index] = await replicaWith(...keys);
    }
  await load.more(20);
  expect(new Set(await load.stop())).toEqual(new Set([200]));
  expect([ran.length, new Set(ran).size]).toEqual([calls, calls]);
});

test('over TLS, the app sees a secure request and its client certificate', async () => {
  const folder = scratchDirectory();
  const command =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert';
  const names = '-subj /CN=till-7 -addext subjectAltName=IP:127.0.0.1';
  execFileSync('openssl', `${command} ${names}`.split(' '), { cwd: folder, stdio: 'pipe' });
  const [key, cert] = ['key', 'cert'].map((name) => readFileSync(join(folder, name)));
  const tls = { key, cert, ca: cert };
  const app = express().use(encryption(OPTIONS), ({ secure, socket }, res) =>
    res.json([secure, socket.authorized, socket.getPeerCertificate().subject.CN]),
  );
  const { port } = await listenOn(createServer({ ...tls, requestCert: true }, app));

  async function withCertificate(url, { method, headers, body }) {
    const outgoing = request(url, {
      ...tls,
      method,
      headers: Object.fromEntries(new Headers(headers)),
    });
    const [answer] = await once(outgoing.end(body), 'response');
    return new Response(await buffer(answer), {
      status: answer.statusCode,
      headers: answer.headers,
    });
  }
  const api = createFetch({
    baseUrl: `https://127.0.0.1:${port}`,
    publicKey: KEY.jwk,
    fetch: withCertificate,
  });
  expect(await (await api('/')).json()).toEqual([true, true, 'till-7']);
});
