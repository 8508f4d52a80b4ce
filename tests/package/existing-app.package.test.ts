// The examples of the manual's page, on the small packages' archives.
import { beforeAll, describe, expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { newServiceKey } from '../support/sealed.ts';
import { freePort } from '../support/service.ts';
import { until } from '../support/until.ts';
import {
  archiveOf,
  example,
  install,
  INSTALL_MS,
  save,
  shell,
  start,
  tool,
  TYPESCRIPT_5,
} from './installation.ts';

const PAGE = 'wiki/existing-app.md';
const BOTH = [archiveOf('sealwire-express'), archiveOf('sealwire-client')];
const TYPES = [TYPESCRIPT_5, '@types/node@20.19.43'];

describe.each([
  [4, ['express@4.22.3', '@types/express@4.17.25']],
  [5, ['express@5.3.0', '@types/express@5.0.6']],
])('a CommonJS app on Express %i', (_, express) => {
  let cwd;

  beforeAll(async () => {
    cwd = await install([...BOTH, ...TYPES, ...express], 'commonjs');
    for (const name of ['app.cjs', 'app.test.cjs']) save(cwd, name, example(PAGE, name));
  }, INSTALL_MS);

  test('passes its tests under Jest, with no transform and no flag', async () => {
    expect(await shell(`'${tool('jest')}' --runInBand`, cwd)).toMatch(/Suites: +2 passed, 2 total/);
  });

  test.each(['--module commonjs --moduleResolution node10', '--module node16'])(
    "compiles with %s, the packages' own types included",
    async (flags) => {
      const strictly = '--noEmit --strict --esModuleInterop --lib es2020 --skipDefaultLibCheck';
      expect(await shell(`npx tsc ${strictly} ${flags} typed.ts`, cwd)).toBe('');
    },
  );
});

describe('an ES module without Express', () => {
  let cwd;

  beforeAll(async () => {
    cwd = await install([...BOTH, ...TYPES], 'module');
  }, INSTALL_MS);

  const ANSWERS = 'You asked for /orders?hot\n';

  test('makes a sealed call', async () => {
    expect(await shell('node call.mjs', cwd)).toBe(ANSWERS);
  });

  test.each([
    ['esm', 'mjs'],
    ['cjs', 'cjs'],
  ])('does so from a bundle in the format %s', async (format, extension) => {
    const bundle = `bundle.${extension}`;
    const flags = `--bundle --platform=node --format=${format} --external:ws --log-level=warning`;
    const script = `'${tool('esbuild')}' call.mjs ${flags} --outfile=${bundle} && node ${bundle}`;
    expect(await shell(script, cwd)).toBe(ANSWERS);
  });

  test('compiles, with the types of neither Express nor ws', async () => {
    const flags =
      '--noEmit --strict --allowJs --lib es2023 --module nodenext --skipDefaultLibCheck';
    expect(await shell(`npx tsc ${flags} call.mjs`, cwd)).toBe('');
  });

  test('is told to install ioredis, if it names a Redis', async () => {
    const env = { REDIS_URL: `redis://127.0.0.1:${await freePort()}` };
    await expect(shell('node call.mjs', cwd, env)).rejects.toThrow('npm install ioredis');
  });
});

test(
  'a NestJS app takes sealed calls, and no others',
  async () => {
    const nest = ['core', 'common', 'platform-express'].map((name) => `@nestjs/${name}@11.2.14`);
    const cwd = await install([archiveOf('sealwire-express'), ...nest, ...TYPES], 'nest');
    save(cwd, 'main.ts', example(PAGE, 'main.ts'));
    const asNestDoes = '--experimentalDecorators --emitDecoratorMetadata --skipLibCheck';
    await shell(`npx tsc --strict --module commonjs --target es2021 ${asNestDoes} main.ts`, cwd);

    const [{ entry, jwk }, port] = [newServiceKey(), await freePort()];
    const app = start('node main.js', cwd, { PORT: port, ENCRYPTION_PRIVATE_KEYS: entry });
    const baseUrl = `http://localhost:${port}`;
    await until(() => {
      if (app.isOver) throw new Error(app.stdout + app.stderr);
      return fetch(baseUrl).catch(() => false);
    });

    async function order(send, item) {
      const response = await send(`${baseUrl}/orders?note=hot`, {
        method: 'POST',
        headers: { 'content-type': 'application/json', authorization: 'Ada' },
        body: JSON.stringify({ item }),
      });
      return [response.status, await response.json()];
    }
    const sealed = createFetch({ baseUrl, publicKey: jwk });
    expect(await order(sealed, 'tea')).toEqual([201, { item: 'tea', note: 'hot', caller: 'Ada' }]);
    expect(await order(sealed, 'coffee')).toMatchObject([409, { message: 'None is left' }]);
    expect((await sealed('/admin')).ok).toBe(false);
    expect(await order(fetch, 'tea')).toMatchObject([400, { name: 'EncryptionRequired' }]);
  },
  INSTALL_MS,
);
