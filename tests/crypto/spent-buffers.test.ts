// How much memory this saves is shown by the `transfers` benchmark.
import { resolve } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { runNode, spawnService } from '../support/process.ts';
import { newServiceKey } from '../support/sealed.ts';

const MIB = 1024 ** 2;
const BYTES = 'application/octet-stream';
const DIRECTIONS = ['upload', 'download'];

/** V8 may finish a full collection of its own when asked for a minor one. The flag keeps it from starting any. */
const argsFor = (fixture, nodeFlags) => [
  '--no-incremental-marking',
  ...nodeFlags,
  resolve('tests/fixtures', fixture),
];

async function start({ isSealed = false, nodeFlags = [], fixture = 'transfer-service.js' } = {}) {
  const { url } = await spawnService(
    { ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry },
    { args: argsFor(fixture, nodeFlags) },
  );
  const call = isSealed ? createFetch({ baseUrl: url }) : fetch;
  return {
    url,
    async upload(bytes) {
      const options = { method: 'PUT', headers: { 'content-type': BYTES } };
      const response = await call(`${url}/v1/file`, { ...options, body: Buffer.alloc(bytes) });
      expect(await response.json()).toBe(bytes);
    },
    async download(bytes, pieceBytes = 65_536) {
      const response = await call(`${url}/v1/file?bytes=${bytes}&pieceBytes=${pieceBytes}`, {
        headers: { 'accept-encoding': 'identity' },
      });
      expect((await response.arrayBuffer()).byteLength).toBe(bytes);
    },
    collections: async () => (await call(`${url}/v1/collections`)).json(),
  };
}

describe.each([
  ['plain', false],
  ['sealed', true],
])('%s', (_mode, isSealed) => {
  test.each(DIRECTIONS)(
    'a long %s has recent garbage collected every 4 MiB, and never the whole heap',
    async (direction) => {
      const service = await start({ isSealed });
      await service[direction](14 * MIB);
      expect(await service.collections()).toMatchObject({ minor: 3, major: 0 });
    },
  );
});

test.each([
  ['sealed', 'upload', 3],
  ['sealed', 'download', 3],
  ['plain', 'upload', 0],
  ['plain', 'download', 0],
])('in an Express app, a %s %s of 14 MiB brings %i collections', async (mode, direction, minor) => {
  const app = await start({ isSealed: mode === 'sealed', fixture: 'transfer-express.js' });
  await app[direction](14 * MIB);
  expect(await app.collections()).toMatchObject({ minor, major: 0, here: 'undefined' });
});

test('shorter bodies do not add up to a collection, and neither do small pieces', async () => {
  const service = await start();
  await Promise.all([1, 2, 3].flatMap(() => [service.upload(3 * MIB), service.download(3 * MIB)]));
  await service.download(10 * MIB, 2048);
  expect(await service.collections()).toMatchObject({ minor: 0, major: 0 });
});

test.each([
  [[], 'undefined'],
  [['--expose-gc'], 'function'],
])('with the flags %j, the `gc` of the application stays %s', async (nodeFlags, type) => {
  const service = await start({ nodeFlags });
  await service.download(6 * MIB);
  expect(await service.collections()).toMatchObject({ minor: 1, here: type, inNewContext: type });
});

describe.each(DIRECTIONS)('in the client, a sealed %s', (direction) => {
  async function transfer(bytes, nodeFlags = []) {
    const { url } = await start();
    const job = JSON.stringify({ baseUrl: url, direction, bytes });
    const run = await runNode([...argsFor('transfer-client.js', nodeFlags), job]);
    expect(run).toMatchObject({ code: 0, stderr: '' });
    const { arrived, ...collections } = JSON.parse(run.stdout);
    expect(arrived).toBe(bytes);
    return collections;
  }

  test.each([
    [3, 0],
    [14, 3],
  ])('of %i MiB brings %i collections, and no `gc` global', async (mebibytes, minor) => {
    const noGlobal = { here: 'undefined', inNewContext: 'undefined' };
    expect(await transfer(mebibytes * MIB)).toEqual({ minor, major: 0, ...noGlobal });
  });

  test.each([
    ['has no `getBuiltinModule`', 'delete process.getBuiltinModule'],
    ['has no V8 module', 'process.getBuiltinModule = () => undefined'],
    [
      'refuses flags',
      `process.getBuiltinModule('node:v8').setFlagsFromString = () => { throw new Error('No'); }`,
    ],
  ])('arrives whole on a runtime that %s', async (_runtime, change) => {
    const nodeFlags = ['--import', `data:text/javascript,${encodeURIComponent(change)}`];
    expect(await transfer(14 * MIB, nodeFlags)).toMatchObject({ minor: 0, major: 0 });
  });
});
