// jose and noble are ES modules alone, which Jest cannot require. So they are bundled.
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';
import { rollup } from 'rollup';
import { dts } from 'rollup-plugin-dts';

const FORMATS = [
  { format: 'esm', splitting: true, outExtension: { '.js': '.mjs' } },
  // Jest's sandbox has no import(), so each becomes a require.
  { format: 'cjs', supported: { 'dynamic-import': false } },
];

const PLATFORMS = {
  node: {
    external: ['ws', 'ioredis'],
    alias: { debug: './scripts/pack/silent-debug.js' },
  },
  browser: { alias: { ws: './scripts/pack/no-ws.js' } },
};

/** Writes a folder for each platform, and gives the paths of the files whose code went in. */
export async function bundleCode(entry, platforms, folder) {
  const builds = platforms.flatMap((platform) =>
    FORMATS.map((format) =>
      build({
        ...format,
        ...PLATFORMS[platform],
        entryPoints: { index: `${entry}.js` },
        outdir: join(folder, platform),
        platform,
        bundle: true,
        target: 'es2022',
        metafile: true,
      }),
    ),
  );
  return (await Promise.all(builds))
    .flatMap(({ metafile }) => Object.values(metafile.outputs))
    .flatMap(({ inputs }) => Object.entries(inputs))
    .filter(([, { bytesInOutput }]) => bytesInOutput > 0)
    .map(([path]) => path);
}

/** An app that uses only `sealedServer` may have no types for Express, and must compile all the same. */
const optionalExpress = {
  name: 'optional-express',
  renderChunk: (code) => code.replace(/^import .* from 'express';$/m, '// @ts-ignore\n$&'),
};

/** The same declarations twice, because TypeScript tells a module's format by its file's name. */
export async function bundleTypes(entry, folder) {
  const types = await rollup({
    input: `${entry}.d.ts`,
    external: (name) => name === 'express' || isBuiltin(name),
    plugins: [dts({ respectExternal: true }), optionalExpress],
  });
  // For `ErrorOptions`, in a project whose own `lib` is older.
  const banner = '/// <reference lib="es2022.error" />';
  for (const name of ['index.d.ts', 'index.d.mts'])
    await types.write({ file: join(folder, name), banner });
  await types.close();
}
