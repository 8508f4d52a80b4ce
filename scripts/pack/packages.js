// The two small packages. Each is a part of the main package, with its libraries bundled in.
import { readFileSync } from 'node:fs';

const { version, license, engines, dependencies } = JSON.parse(
  readFileSync('package.json', 'utf8'),
);

const formatsFor = (platform) => ({
  // Bundlers take this one even for a `require`, and can then load its parts on demand.
  module: `./dist/${platform}/index.mjs`,
  import: { types: './dist/index.d.mts', default: `./dist/${platform}/index.mjs` },
  require: { types: './dist/index.d.ts', default: `./dist/${platform}/index.js` },
});

const COMMON = {
  version,
  license,
  engines,
  type: 'commonjs',
  sideEffects: false,
  // It is CommonJS, so bundled into an ES module it could not require Node's own modules.
  dependencies: { ws: dependencies.ws },
  files: ['dist', 'THIRD-PARTY-LICENSES.txt'],
  // For tools that do not read `exports`, such as TypeScript under `moduleResolution: node10`.
  main: './dist/node/index.js',
  types: './dist/index.d.ts',
};

export const SMALL_PACKAGES = [
  {
    entry: 'dist/client/index',
    platforms: ['browser', 'node'],
    manifest: {
      name: 'sealwire-client',
      description: 'A fetch and a WebSocket whose calls no proxy can read, for Sealwire services',
      keywords: ['fetch', 'websocket', 'encryption', 'browser'],
      ...COMMON,
      exports: {
        '.': {
          browser: formatsFor('browser'),
          node: formatsFor('node'),
          default: formatsFor('browser'),
        },
        './package.json': './package.json',
      },
    },
  },
  {
    entry: 'dist/adapters/existing-app',
    platforms: ['node'],
    manifest: {
      name: 'sealwire-express',
      description: 'Seals the calls to an Express or NestJS app, or to any node:http server',
      keywords: ['express', 'middleware', 'nestjs', 'fastify', 'encryption'],
      ...COMMON,
      exports: { '.': formatsFor('node'), './package.json': './package.json' },
      peerDependencies: {
        express: '^4.17.0 || ^5.0.0',
        '@types/express': '^4.17.0 || ^5.0.0',
        ioredis: dependencies.ioredis,
      },
      // The middleware never imports Express, and a NestJS app has it only by way of Nest.
      // Only `redisUrl` needs ioredis.
      peerDependenciesMeta: {
        express: { optional: true },
        '@types/express': { optional: true },
        ioredis: { optional: true },
      },
    },
  },
];
