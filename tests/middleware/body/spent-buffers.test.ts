// How much memory this saves is shown by the `transfers` benchmark.
import { resolve } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { createFetch } from '../../../src/client/index.ts';
import { spawnService } from '../../support/process.ts';
import { newServiceKey } from '../../support/sealed.ts';

const MIB = 1024 ** 2;
const BYTES = 'application/octet-stream';

async function start({ isSealed = false, nodeFlags = [], fixture = 'transfer-service.js' } = {}) {
  const { url } = await spawnService(
    { ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry },
    { args: [...nodeFlags, resolve('tests/fixtures', fixture)] },
  );
  const call = isSealed ? createFetch({ baseUrl: url }) : fetch;
  return {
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
  test.each([
    ['upload', 4],
    ['download', 8],
  ])(
    'a long %s has recent garbage collected every %i MiB, and never the whole heap',
    async (direction, mebibytes) => {
      const service = await start({ isSealed });
      await service[direction](3.5 * mebibytes * MIB);
      expect(await service.collections()).toMatchObject({ minor: 3, major: 0 });
    },
  );
});

test.each([
  ['sealed', 'upload', 14, 3],
  ['sealed', 'download', 28, 3],
  ['plain', 'upload', 14, 0],
  ['plain', 'download', 28, 0],
])(
  'in an Express app, a %s %s of %i MiB brings %i collections',
  async (mode, direction, mebibytes, minor) => {
    const app = await start({ isSealed: mode === 'sealed', fixture: 'transfer-express.js' });
    await app[direction](mebibytes * MIB);
    expect(await app.collections()).toMatchObject({ minor, major: 0, here: 'undefined' });
  },
);

test('shorter bodies do not add up to a collection, and neither do small pieces', async () => {
  const service = await start();
  await Promise.all([1, 2, 3].flatMap(() => [service.upload(3 * MIB), service.download(6 * MIB)]));
  await service.download(10 * MIB, 2048);
  expect(await service.collections()).toMatchObject({ minor: 0, major: 0 });
});

test.each([
  [[], 'undefined'],
  [['--expose-gc'], 'function'],
])('with the flags %j, the `gc` of the application stays %s', async (nodeFlags, type) => {
  const service = await start({ nodeFlags });
  await service.download(10 * MIB);
  expect(await service.collections()).toMatchObject({ minor: 1, here: type, inNewContext: type });
});
