// Detects an app that has mounted its body parser before classic encryption.
import type { Application, Request, RequestHandler } from 'express';

/** One middleware, router or route, as Express 4 and 5 keep it. */
interface Layer {
  /** The name of its function. */
  name: string;
  handle: { stack?: Layer[] };
  route?: { stack: Layer[] };
}

/** The function names of Express's own parsers, by the type that each takes. */
const PARSERS = new Map([
  ['application/json', 'jsonParser'],
  ['application/x-www-form-urlencoded', 'urlencodedParser'],
  ['text/plain', 'textParser'],
  ['application/octet-stream', 'rawParser'],
]);
const PARSER_NAMES = [...PARSERS.values()];

function flattened(layers: Layer[]): Layer[] {
  return layers.flatMap((layer) => [
    layer,
    ...flattened(layer.route?.stack ?? layer.handle.stack ?? []),
  ]);
}

function layersFromRoot(app: Application | undefined): Layer[] {
  if (!app) return [];
  const inside = app as unknown as Partial<Record<'_router' | 'router', { stack: Layer[] }>> & {
    parent?: Application;
  };
  // Express 4 throws if `router` is read.
  return [
    ...layersFromRoot(inside.parent),
    ...flattened((inside._router ?? inside.router)?.stack ?? []),
  ];
}

function parserFor(contentType = ''): string | undefined {
  const type = contentType.replace(/;.*/, '').trim().toLowerCase();
  return PARSERS.get(type.endsWith('+json') ? 'application/json' : type);
}

/**
 * Whether the only parser for a decrypted body ran before `middleware`. It then passed over the
 * ciphertext without a word, and the handler would run as if no body had been sent.
 */
export function missedItsParser(req: Request, middleware: RequestHandler): boolean {
  // Express's parsers leave this property even on a request that they pass over.
  if (!('body' in req)) return false;
  const parser = parserFor(req.headers['content-type']);
  if (!parser) return false;

  const layers = layersFromRoot(req.app);
  let position = layers.findIndex(({ handle }) => handle === (middleware as unknown));
  // If the app has wrapped the middleware, it is not in the list. It does come after the first parser.
  if (position === -1 && !Buffer.isBuffer(req.body))
    position = layers.findIndex(({ name }) => PARSER_NAMES.includes(name));
  const names = layers.map(({ name }) => name);
  const before = names.slice(0, position + 1);
  const after = names.slice(position + 1);
  // A mounted app may have a parser of its own, which cannot be seen from here.
  return before.includes(parser) && !after.includes(parser) && !after.includes('mounted_app');
}
