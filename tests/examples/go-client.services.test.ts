import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from '@jest/globals';
import express from 'express';
import { encryption } from '../../src/adapters/express.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { launch } from '../support/process.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer } from '../support/service.ts';
import { KEY, startWay, WAY_NAMES } from '../support/ways.ts';

const scratch = scratchDirectory();
const CLIENT = join(scratch, 'go-client');

async function finished(run) {
  return { code: await run.exited, stdout: run.stdout, stderr: run.stderr };
}

function go(...args) {
  const env = {
    GOFLAGS: '-mod=mod -buildvcs=false',
    GOTOOLCHAIN: 'local',
    GOPROXY: 'off',
    CGO_ENABLED: '0',
    GOPATH: join(scratch, 'go'),
    // Kept between runs, since most of the time goes to compiling the standard library.
    GOCACHE: process.env.GOCACHE ?? join(tmpdir(), 'sealwire-go-cache'),
  };
  return finished(launch('go', args, { cwd: resolve('examples/go-client'), env }));
}

const start = (...args) => launch(CLIENT, args, { cwd: scratch });
const curl = (...args) => finished(start(...args));

/** Answers with the body, and notes each request in `seen`. */
function echo(seen = []) {
  return async (req, res) => {
    const body = await buffer(req);
    seen.push(`${req.method} ${req.url}`);
    res.writeHead(201, { 'content-length': body.length }).end(body);
  };
}

/** Passes each POST on to `urlFor(number)`, and drops the answers that `drops(number)` picks. */
function startRelay(urlFor, drops = () => false) {
  let posts = 0;
  return startServer(async (req, res) => {
    const number = ++posts;
    const answer = await fetch(urlFor(number) + req.url, {
      method: 'POST',
      headers: { 'content-type': req.headers['content-type'] },
      body: await buffer(req),
    });
    const body = Buffer.from(await answer.arrayBuffer());
    if (drops(number)) return res.destroy();
    res.writeHead(answer.status, { 'content-type': answer.headers.get('content-type') }).end(body);
  });
}

beforeAll(async () => {
  writeFileSync(join(scratch, 'public-key.json'), JSON.stringify({ ...KEY.jwk, use: 'enc' }));
  expect(await go('build', '-o', CLIENT)).toMatchObject({ code: 0 });
});

test('agrees with the vectors', async () => {
  expect(await go('test', '-count=1')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^PASS$/m),
  });
});

describe.each(WAY_NAMES)('%s', (way) => {
  test('reads, with the bytes of headers unchanged', async () => {
    const { url } = await startWay(way, (req, res) => {
      res.setHeader('x-name', req.headers['x-name']);
      res.end(Buffer.from(`${req.method} ${req.url} ${req.headers['x-name']}`, 'latin1'));
    });
    const { code, stdout, stderr } = await curl('-H', 'X-Name: Zoë', url, '/a%20b?c=1&d=2');
    expect([code, stdout]).toEqual([0, 'GET /a%20b?c=1&d=2 Zoë']);
    expect(stderr.split('\n')).toEqual(expect.arrayContaining(['200 outcome', 'x-name: Zoë']));
  });

  test.each([0, 10, 3_000_000])('writes %i bytes, and gets them back', async (size) => {
    const seen = [];
    const { url } = await startWay(way, echo(seen));
    const body = randomBytes(size / 2).toString('hex');
    writeFileSync(join(scratch, 'body'), body);
    const { code, stdout, stderr } = await curl('-X', 'PUT', '-d', '@body', url, '/orders/7');
    expect(stderr).toMatch(/^201 outcome\n/);
    expect([code, stdout === body, seen]).toEqual([0, true, ['PUT /orders/7']]);
  });

  test('runs a write once, and gets its answer, though the first is lost', async () => {
    const seen = [];
    const { url } = await startWay(way, echo(seen));
    let posts = 0;
    const relay = await startRelay(
      () => url,
      (number) => (posts = number) === 2,
    );
    const result = await curl('-X', 'POST', '-d', 'tea', relay.url, '/orders');
    expect(result).toMatchObject({ code: 0, stdout: 'tea' });
    expect([seen, posts]).toEqual([['POST /orders'], 3]);
  });
});

test('reports an unknown outcome if the lost answer was too large to keep', async () => {
  const seen = [];
  const { url } = await startWay('App', echo(seen));
  const relay = await startRelay(
    () => url,
    (number) => number === 2,
  );
  const { code, stderr } = await curl('-X', 'POST', '-d', 'x'.repeat(70_000), relay.url, '/orders');
  expect(stderr).toContain('the outcome of the write is unknown: the verdict is in-doubt');
  expect([code, seen]).toEqual([1, ['POST /orders']]);
});

test('does not take a write that may have run to another store', async () => {
  const seen = [];
  const first = await startWay('App', echo(seen));
  const second = await startWay('App', echo(seen));
  const relay = await startRelay(
    (number) => (number <= 2 ? first : second).url,
    (number) => number === 2,
  );
  const { code, stderr } = await curl('-X', 'POST', relay.url, '/orders');
  expect(stderr).toContain('the outcome of the write is unknown: the verdict is stale');
  expect([code, seen]).toEqual([1, ['POST /orders']]);
});

test('tells the app the length of a body', async () => {
  const { url } = await startWay('App', (req, res) => res.end(req.headers['content-length']));
  expect(await curl('-X', 'POST', '-d', 'tea', url, '/')).toMatchObject({ code: 0, stdout: '3' });
});

test('gets a sealed 404 outside the paths of the tunnel', async () => {
  const seen = [];
  const { url } = await startWay('App', echo(seen), { paths: ['/orders'] });
  const { code, stderr } = await curl(url, '/other');
  expect(stderr).toMatch(/^404 not-begun\n/);
  expect([code, seen]).toEqual([0, []]);
});

test('inflates a compressed answer', async () => {
  const text = 'tea '.repeat(50_000);
  const packed = gzipSync(text);
  const { url } = await startWay('App', (_req, res) =>
    res.writeHead(200, { 'content-encoding': 'gzip', 'content-length': packed.length }).end(packed),
  );
  const { code, stdout, stderr } = await curl(url, '/');
  expect(stderr).toContain('content-encoding: gzip');
  expect([code, stdout === text]).toEqual([0, true]);
  expect(await curl('-X', 'HEAD', url, '/')).toMatchObject({ code: 0, stdout: '' });
});

test('prints an answer as it comes, and fails if it is cut short', async () => {
  let response;
  const { url } = await startWay('App', (_req, res) => (response = res).write('first'));
  const run = start(url, '/');
  await once(run.child.stdout, 'data');
  response.destroy();
  expect(await finished(run)).toEqual({
    code: 1,
    stdout: 'first',
    stderr: expect.stringContaining('cut short'),
  });
});

test('calls below a mount path, but not if a relay moves it to another', async () => {
  const seen = [];
  const tunnel = encryption({ privateKeys: KEY.entry, paths: ['/'] });
  const { url } = await startServer(express().use('/v2', tunnel, echo(seen)));
  expect(await curl(`${url}/v2/`, '/orders')).toMatchObject({ code: 0 });
  const relay = await startRelay(() => `${url}/v2`);
  expect((await curl(relay.url, '/orders')).stderr).toContain('mount path');
  expect(seen).toEqual(['GET /orders']);
});

test('sends no call to a service with another key', async () => {
  const seen = [];
  const { url } = await startWay('App', echo(seen));
  writeFileSync(join(scratch, 'other.json'), JSON.stringify(newServiceKey().jwk));
  const { code, stderr } = await curl('-key', 'other.json', '-X', 'POST', url, '/orders');
  expect(stderr).toBe('go-client: the service did not sign with the pinned key\n');
  expect([code, seen]).toEqual([1, []]);
});
