import type { Writable } from 'node:stream';
import { z } from 'zod';
import type { ErrorFormat } from './abstractions/ErrorFormat.ts';
import type { Gateway } from './adapters/Gateway.ts';
import type { UpgradeListener } from './adapters/Upgrades.ts';
import type { Feature } from './components/built-in.ts';
import { BUILT_INS, type BuiltInName } from './components/index.ts';
import { isJsonType } from './lib/http.ts';
import type { AppMiddleware } from './routing/app-middleware.ts';
import { aFunction, aSchema, checkMembers, optional } from './routing/check-members.ts';
import type { ApiIdentity } from './routing/openapi/description.ts';
import type { StartupProblems } from './lib/StartupError.ts';

/** All that an application adds to the service. */
export interface AppOptions<ErrorSchema extends z.ZodType = z.ZodType> extends Feature {
  /** The title, version and description of the docs. */
  api?: Partial<ApiIdentity>;
  /** The built-in features to serve. Default: none beside your own `controllers`, and otherwise all. */
  builtIns?: readonly BuiltInName[];
  /** Express middleware, which runs after decryption and before the routes. Error handlers run after them. */
  middleware?: readonly AppMiddleware[];
  /** Your own error body, such as `problemDetails`. */
  errorFormat?: ErrorFormat<ErrorSchema>;
  /**
   * A listener for Node's `upgrade` event, such as `ws` needs. It gets sealed upgrades, and plain
   * ones only where encryption is not required.
   */
  upgrade?: UpgradeListener;
  /** @internal Passes every request on to a backend. */
  gateway?: Gateway;
  /** Where log lines go. Default: standard output. */
  logOutput?: Writable;
}

const text = z.string().optional();
const controller = z.object({ routes: z.array(z.object()), send: aFunction });

export function checkOptions(options: object, problems: StartupProblems): void {
  const builtInNames = Object.keys(BUILT_INS);
  const members = {
    api: optional(
      z.strictObject({ title: text, version: text, description: text }),
      '{ title, version, description }, each of them text',
    ),
    builtIns: optional(
      z.array(z.enum(builtInNames)),
      `a list of any of ${builtInNames.join(', ')}`,
    ),
    controllers: optional(
      z.array(controller),
      'a list of instances of BaseController, each with its routes',
    ),
    middleware: optional(
      z.array(aFunction),
      'a list of Express middleware. A guard goes in the use of a route',
    ),
    readiness: optional(z.record(z.string(), aFunction), 'an object of functions, by name'),
    onClose: optional(aFunction, 'a function'),
    upgrade: optional(aFunction, 'a function'),
    errorFormat: optional(
      z.strictObject({
        schema: aSchema,
        body: aFunction,
        contentType: z.string().refine(isJsonType).optional(),
        statuses: z.record(z.string(), z.int().min(400).max(599)).optional(),
      }),
      '{ schema, body }, optionally with a JSON contentType and statuses from 400 to 599',
    ),
    logOutput: optional(z.object({ write: aFunction }), 'a writable stream'),
  };
  checkMembers(options, members, 'App.create', problems, 'ignore');
}
