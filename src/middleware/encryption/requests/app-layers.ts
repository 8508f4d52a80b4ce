// Reads the list of middleware and routes that Express 4 and 5 keep for an app. It serves only to
// find reasons for a refusal, and only for unusual requests.
import type { Application } from 'express';

/** One middleware, router or route. */
export interface Layer {
  /** The name of its function. */
  name: string;
  /** A router has layers of its own. */
  handle: { stack?: Layer[] };
  route?: { stack: Layer[] };
  match(path: string): boolean;
  /** The part of the path that `match` last took. */
  path?: string;
}

export function layersOf(app: Application): Layer[] {
  // Express 4 throws if `router` is read.
  const routers = app as unknown as Partial<Record<'_router' | 'router', { stack: Layer[] }>>;
  return (routers._router ?? routers.router)?.stack ?? [];
}

/** The app that `app` is mounted in, if any. */
export function parentOf(app: Application): Application | undefined {
  return (app as { parent?: Application }).parent;
}

/** In order, with those inside routers and routes. */
export function allLayers(layers: Layer[]): Layer[] {
  return layers.flatMap((layer) => [
    layer,
    ...allLayers(layer.route?.stack ?? layer.handle.stack ?? []),
  ]);
}

/** In order, all that a request for `path` could pass. */
export function matchingLayers(layers: Layer[], path: string): Layer[] {
  return layers.flatMap((layer) => {
    if (!layer.match(path)) return [];
    const rest = path.slice(layer.path?.length).replace(/^\/?/, '/');
    return [layer, ...matchingLayers(layer.handle.stack ?? [], rest)];
  });
}
