// Proxies may change how a path is percent-encoded, but Express tells /items/all from /items/%61ll.
import type { Request } from 'express';
import { layersOf, matchingLayers, parentOf } from './app-layers.ts';

const ESCAPE = /%[\da-f]{2}/gi;
/** No proxy has a reason to escape these, and the names of routes are made of them. */
const NAME_CHARACTER = /[\w.-]/;

/** Where the slashes are must not change. */
const decoded = (path: string): string => JSON.stringify(path.split('/').map(decodeURIComponent));

/** The path without its other characters, whose spelling may differ. */
function nameSpelling(path: string): string {
  return path
    .replace(ESCAPE, (escape) => {
      const character = String.fromCharCode(parseInt(escape.slice(1), 16));
      return NAME_CHARACTER.test(character) ? `%${character}` : '';
    })
    .replace(/[^\w.%-]/g, '');
}

function routedAlike({ app, baseUrl }: Request, outer: string, sealed: string): boolean {
  // The paths of a mounted app's layers start at a mount point that is not known here.
  const layers = parentOf(app) ? [] : layersOf(app);
  const forOuter = matchingLayers(layers, baseUrl + outer);
  const forSealed = matchingLayers(layers, baseUrl + sealed);
  if (forOuter.length !== forSealed.length) return false;
  if (forOuter.some((layer, index) => layer !== forSealed[index])) return false;
  // With no route in sight, a mounted app or other code will choose one by rules that are not known.
  return forOuter.some((layer) => layer.route) || nameSpelling(outer) === nameSpelling(sealed);
}

/** Whether the path that arrived means the same to this app as the one that was sealed. */
export function isSamePath(req: Request, outer: string, sealed: string): boolean {
  if (outer === sealed) return true;
  try {
    return decoded(outer) === decoded(sealed) && routedAlike(req, outer, sealed);
  } catch {
    // A path that is not percent-encoded UTF-8 has only one spelling.
    return false;
  }
}
