// Detects an app that has mounted its body parser before `encryption()`.
import type { Application, Request, RequestHandler } from 'express';
import {
  allLayers,
  layersOf,
  parentOf,
  type Layer,
} from '../middleware/encryption/requests/app-layers.ts';

/** The function names of Express's own parsers, by the type that each takes. */
const PARSERS = new Map([
  ['application/json', 'jsonParser'],
  ['application/x-www-form-urlencoded', 'urlencodedParser'],
  ['text/plain', 'textParser'],
  ['application/octet-stream', 'rawParser'],
]);
const PARSER_NAMES = [...PARSERS.values()];

function layersFromRoot(app: Application | undefined): Layer[] {
  return app ? [...layersFromRoot(parentOf(app)), ...allLayers(layersOf(app))] : [];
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
