import { subscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { Server } from 'node:net';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import type { App } from '../../App.ts';
import { servedApps } from '../../lib/app-channel.ts';

/** How long a file that exports no App has to call `serve`, after its last line has run. */
const SERVE_WAIT_MS = 20_000;

/** The file gives no App. Any other error is the file's own. */
export class NoAppError extends Error {}

/**
 * Goes by the shape, because the file may use another copy of this package than the command does.
 */
function isApp(value: unknown): value is App {
  const { description, close } = Object(value) as Partial<App>;
  return Array.isArray(description?.routes) && typeof close === 'function';
}

async function defaultExport(file: string): Promise<unknown> {
  const loaded = (await import(pathToFileURL(resolve(file)).href)) as { default?: unknown };
  // TypeScript that was compiled to CommonJS has its default export one level down.
  const { default: inner } = Object(loaded.default) as { default?: unknown };
  const exported: unknown = await (inner ?? loaded.default);
  const isExpress = typeof exported === 'function' && 'listen' in exported;
  return typeof exported === 'function' && !isExpress ? (exported as () => unknown)() : exported;
}

/** Runs the file, and gives the App that it exports by default or passes to `serve`. */
export async function loadApp(file: string): Promise<App> {
  // The port may be in use by the running service, and a printout must take no request.
  Server.prototype.listen = function neverListen(this: Server) {
    return this;
  };
  const served = new Promise<unknown>((found) => subscribe(servedApps.name, found));
  const nothingLeftToRun = once(process, 'beforeExit').then(() => undefined);
  const exported = defaultExport(file).then((value) =>
    isApp(value) ? value : sleep(SERVE_WAIT_MS, undefined, { ref: false }),
  );

  const app = await Promise.race([exported, served, nothingLeftToRun]);
  if (isApp(app)) return app;
  throw new NoAppError(
    `${file} gives no App. Its default export must be an App of Sealwire 1.1 or later, a promise of one, or a function that returns one`,
  );
}
