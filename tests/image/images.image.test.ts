// The image of this repository, and that of a project which `sealwire new` has made.
import { createHash, randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'dotenv';
import { beforeAll, describe, expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { shell } from '../package/installation.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { CLI, listening } from '../support/process.ts';
import { newServiceKey } from '../support/sealed.ts';
import { freePort, startServer } from '../support/service.ts';
import { until } from '../support/until.ts';
import { findEngine } from './engines.ts';

const BUILD_MS = 1_200_000;
const JSON_TYPE = { 'content-type': 'application/json' };

const project = join(scratchDirectory(), 'shop');
let image, projectImage;

beforeAll(async () => {
  const build = await findEngine();
  await shell(`node '${CLI}' new '${project}'`, '.');
  const locked = shell('npm install --package-lock-only', project);
  [image, projectImage] = await Promise.all([build('.'), locked.then(() => build(project))]);
}, BUILD_MS);

async function serve(image, { env, ...options }) {
  const place = { HOST: '127.0.0.1', PORT: await freePort() };
  return listening(image.run({ ...options, env: { ...env, ...place } }));
}

/** The command of the image's HEALTHCHECK. */
const healthCheck = ({ config }) => config.Healthcheck.Test.slice(1);

async function expectCleanStop(service) {
  expect(await service.stop()).toBe(0);
  expect(service.logs().filter(({ level }) => level === 'error')).toEqual([]);
}

describe("the repository's image", () => {
  const { entry, jwk } = newServiceKey();

  test('starts with no settings, as a user who cannot change its code', async () => {
    const service = await serve(image, {});
    expect(await service.exec('id', '-u')).toBe('1001\n');
    expect(await service.exec('find', '/app', '-type', 'd', '-writable', '-prune')).toMatch(
      /^(\/app\/(data|logs)\n){2}$/,
    );
    expect(await service.exec('find', 'dist', 'node_modules', '-type', 'f', '-writable')).toBe('');
    expect(await service.exec('ls', 'node_modules')).not.toMatch(/^(typescript|jest)$/m);
    expect((await fetch(`${service.url}/docs/`)).status).toBe(404);
    await expectCleanStop(service);
  });

  test('is healthy only where the service answers', async () => {
    const service = await serve(image, { env: { ENCRYPTION_PRIVATE_KEYS: entry } });
    expect(await service.exec(...healthCheck(image))).toBe('');
    const failing = await startServer((_, res) => res.writeHead(503).end());
    for (const port of [new URL(failing.url).port, await freePort()])
      expect(await image.run({ command: healthCheck(image), env: { PORT: port } }).exited).toBe(1);
    await expectCleanStop(service);
  });

  test('keeps a secret from a sealed call, and its logs, in its volumes', async () => {
    expect(Object.keys(image.config.Volumes)).toEqual(['/app/data', '/app/logs']);
    const key = randomBytes(32).toString('hex');
    const env = {
      ENCRYPTION_PRIVATE_KEYS: entry,
      EXPOSE_SECRETS_ROUTES: 'true',
      API_KEYS: `shop:${createHash('sha256').update(key).digest('hex')}`,
    };
    const volumes = {};
    for (const path of ['/app/data', '/app/logs']) volumes[path] = image.newVolume(path);
    const headers = { ...JSON_TYPE, authorization: `Bearer ${key}`, 'x-encryption-key': key };
    const secret = ({ url }, init) =>
      createFetch({ baseUrl: url, publicKey: jwk })('/v1/secrets/tea', { headers, ...init });

    const first = await serve(image, { env, volumes });
    expect((await secret(first, { method: 'PUT', body: '{"value":"green"}' })).ok).toBe(true);
    await expectCleanStop(first);

    const second = await serve(image, { env, volumes });
    expect(await (await secret(second)).json()).toMatchObject({ value: 'green' });
    expect(await second.exec('ls', 'data', 'logs')).toMatch(/sealwire\.db.*error\.log/s);
    await expectCleanStop(second);

    const withoutVolumes = await serve(image, { env });
    expect((await secret(withoutVolumes)).status).toBe(404);
    await expectCleanStop(withoutVolumes);
  });

  test('runs the gateway, which ends a call under way before it stops', async () => {
    let arrived;
    const slowCall = new Promise((resolve) => (arrived = resolve));
    const backend = await startServer((req, res) =>
      req.url === '/api/slow' ? arrived(res) : res.end(`You asked for ${req.url}`),
    );
    const gateway = await serve(image, {
      command: ['sealwire', 'gateway', backend.url, '--paths', '/api'],
      env: { ENCRYPTION_PRIVATE_KEYS: entry },
    });
    const api = createFetch({ baseUrl: gateway.url, publicKey: jwk });
    expect(await (await api('/api/tea?hot')).text()).toBe('You asked for /api/tea?hot');
    expect(await (await fetch(`${gateway.url}/api/tea`)).text()).toContain('EncryptionRequired');
    expect(await gateway.exec(...healthCheck(image))).toBe('');

    const answer = api('/api/slow');
    const held = await slowCall;
    const stopped = expectCleanStop(gateway);
    await until(() => gateway.logs().some(({ message }) => message === 'Shutting down'));
    held.end('Late, but whole');
    expect(await (await answer).text()).toBe('Late, but whole');
    await stopped;
  });
});

describe("a new project's image", () => {
  const read = (name) => readFileSync(join(project, name), 'utf8');

  test('answers a sealed call with its .env, which it does not hold', async () => {
    const volumes = { '/app/data': projectImage.newVolume('/app/data') };
    const service = await serve(projectImage, { env: parse(read('.env')), volumes });
    const api = createFetch({ baseUrl: service.url, publicKey: read('public-key.json') });
    const init = { method: 'POST', headers: JSON_TYPE, body: '{"name":"Ada"}' };
    expect(await (await api('/v1/greetings', init)).json()).toEqual({ text: 'Hello, Ada' });

    expect(await service.exec(...healthCheck(projectImage))).toBe('');
    expect(await service.exec('id', '-un')).toBe('node\n');
    expect(await service.exec('find', '/app', '-writable', '-prune')).toBe('/app/data\n');
    expect(await service.exec('ls', '-A')).toBe('data\ndist\nnode_modules\npackage.json\n');
    await expectCleanStop(service);
  });

  test('does not start without a key', async () => {
    const run = projectImage.run({ env: { HOST: '127.0.0.1', PORT: await freePort() } });
    expect(await run.exited).not.toBe(0);
    expect(run.stderr).toContain('ENCRYPTION_PRIVATE_KEYS');
  });
});
