// The process in which `sealwire openapi` and `sealwire postman` run the user's file.
import { subscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { Server } from 'node:net';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import type { App } from '../../App.ts';
import { servedApps } from '../../lib/app-channel.ts';
import { withDeadline } from '../../lib/deadline.ts';
import { openApiDocument } from '../../routing/openapi/document.ts';
import { missingExamples, postmanCollection } from '../../routing/postman/collection.ts';
import type { Kind, Outcome } from '../describe.ts';

/** How long a file that exports no App has to call `serve`, after its last line has run. */
const SERVE_WAIT_MS = 20_000;

/** The file gives no App. Any other error is the file's own. */
class NoAppError extends Error {}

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
async function loadApp(file: string): Promise<App> {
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

const CLOSE_MS = 3000;

async function describe(kind: Kind, file: string): Promise<string> {
  const app = await loadApp(file);
  const { description } = app;
  const made = kind === 'openapi' ? openApiDocument(description) : postmanCollection(description);
  if (kind === 'postman')
    for (const sentence of await missingExamples(description)) console.warn(`warning: ${sentence}`);
  await withDeadline(app.close(), CLOSE_MS).catch(() => undefined);
  return `${JSON.stringify(made, null, 2)}\n`;
}

/** A fault in the user's code needs its stack. One in the settings is a list that speaks for itself. */
function explain(error: unknown, file: string): string {
  if (error instanceof NoAppError) return error.message;
  const isAboutSettings = error instanceof Error && error.name === 'ConfigError';
  return `${file} failed: ${isAboutSettings ? error.message : inspect(error)}`;
}

const [kind, file] = process.argv.splice(2) as [Kind, string];
process.on('disconnect', () => process.exit(1));
// Without this, the channel to the parent would keep the process alive after the file has finished.
process.channel?.unref();

const outcome: Outcome = await describe(kind, file).then(
  (text) => ({ text }),
  (error: unknown) => ({ failure: explain(error, file) }),
);
// The file's own timers and connections would keep it alive too.
process.send?.({ outcome }, () => process.exit(0));
