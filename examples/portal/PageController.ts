import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { BaseController, route, type Route } from 'sealwire';

const FILES = {
  'index.html': 'text/html',
  'style.css': 'text/css',
  'main.ts': 'text/javascript',
  'worker.js': 'text/javascript',
};

const inPage = (name: string): string => fileURLToPath(new URL(`page/${name}`, import.meta.url));

/** What a front end's own build would do: it bundles the client, with the service's key pinned. */
async function bundle(name: string, publicKey: string): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [inPage(name)],
    tsconfig: inPage('tsconfig.json'),
    define: { PUBLIC_KEY: JSON.stringify(publicKey) },
    loader: { '.html': 'copy' },
    outdir: '/',
    bundle: true,
    minify: true,
    write: false,
  });
  return outputFiles.map(({ text }) => text).join('');
}

export async function pageController(publicKey: string): Promise<BaseController> {
  const routes: Route[] = [];
  for (const [name, contentType] of Object.entries(FILES)) {
    const text = await bundle(name, publicKey);
    routes.push(
      route({
        method: 'get',
        path: name === 'index.html' ? '/' : `/${name.replace('.ts', '.js')}`,
        summary: 'A file of the page',
        tags: ['Page'],
        // A browser has to load the page before the page can encrypt.
        plain: true,
        contentType,
        handler: ({ res }) => res.type(contentType).send(text),
      }),
    );
  }
  return new (class extends BaseController {
    readonly routes = routes;
  })();
}
