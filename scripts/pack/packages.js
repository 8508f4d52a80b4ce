// The two small packages. Each is one entry of the main package, with its libraries bundled in.
import { readFileSync } from 'node:fs';

const { version, license, engines } = JSON.parse(readFileSync('package.json', 'utf8'));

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
      description: 'A fetch that keeps payloads encrypted up to the handler of a Sealwire service',
      keywords: ['fetch', 'encryption', 'jwe', 'browser'],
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
    entry: 'dist/adapters/express',
    platforms: ['node'],
    manifest: {
      name: 'sealwire-express',
      description: 'Middleware that encrypts the payloads of an Express 4 or 5 app',
      keywords: ['express', 'middleware', 'nestjs', 'encryption', 'jwe'],
      ...COMMON,
      exports: { '.': formatsFor('node'), './package.json': './package.json' },
      peerDependencies: { express: '^4.17.0 || ^5.0.0', '@types/express': '^4.17.0 || ^5.0.0' },
      // The middleware never imports Express, and a NestJS app has it only by way of Nest.
      peerDependenciesMeta: { express: { optional: true }, '@types/express': { optional: true } },
    },
  },
];
