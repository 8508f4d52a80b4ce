import { readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { BaseController, route, type Route } from 'sealwire';

const pageFile = (name: string): string => fileURLToPath(new URL(`page/${name}`, import.meta.url));

/** What a front end's own build would do: it bundles the client, with the service's key pinned. */
export async function bundleScript(publicKey: string): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [pageFile('main.ts')],
    tsconfig: pageFile('tsconfig.json'),
    define: { PUBLIC_KEY: JSON.stringify(publicKey) },
    format: 'esm',
    bundle: true,
    minify: true,
    write: false,
  });
  return outputFiles.map(({ text }) => text).join('');
}

function fileRoute(path: string, contentType: string, read: () => Promise<string> | string): Route {
  return route({
    method: 'get',
    path,
    summary: 'A file of the page',
    tags: ['Page'],
    // A browser has to load the page before the page can encrypt.
    plain: true,
    contentType,
    handler: async ({ res }) => res.type(contentType).send(await read()),
  });
}

export class PageController extends BaseController {
  readonly routes: Route[];

  constructor(script: string) {
    super();
    this.routes = [
      fileRoute('/', 'text/html', () => readFile(pageFile('index.html'), 'utf8')),
      fileRoute('/style.css', 'text/css', () => readFile(pageFile('style.css'), 'utf8')),
      fileRoute('/main.js', 'text/javascript', () => script),
    ];
  }
}
