// The process in which `sealwire openapi` and `sealwire postman` run the user's file.
import { inspect } from 'node:util';
import { withDeadline } from '../../lib/deadline.ts';
import { openApiDocument } from '../../routing/openapi/document.ts';
import { missingExamples, postmanCollection } from '../../routing/postman/collection.ts';
import { loadApp, NoAppError } from './load-app.ts';
import type { Kind, Outcome } from './print-description.ts';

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
