import type { Route } from '../route.ts';
import { claimName } from './names.ts';
import { pathForms, formatPath, type PathForm } from '../paths.ts';

/** What becomes one operation of the document: a route, in one form of its path. */
export interface Endpoint {
  route: Route;
  form: PathForm;
  /** The path in OpenAPI's syntax: `/v1/orders/{id}`. */
  template: string;
  operationId: string;
}

const camelCase = (text: string): string =>
  text.replace(/\W+(\w?)/g, (_, first: string) => first.toUpperCase());

function wantedId({ operationId, method, path }: Route, { leftOut }: PathForm): string {
  const id = operationId ?? camelCase(method + path);
  if (leftOut.length === 0) return id;
  const words = leftOut.map((part) => (part.type === 'text' ? part.value : part.name));
  return id + camelCase(`Without ${words.join(' ')}`);
}

/**
 * `/user-list` and `/user/list` want the same id, so one of them gets a number. That is never one
 * whose id was declared, and it does not depend on the order of the routes.
 */
function makeIdsUnique(endpoints: Endpoint[]): void {
  const rank = ({ route, template }: Endpoint): string =>
    `${route.operationId ? 0 : 1} ${template}`;
  const inTurn = endpoints.toSorted((a, b) => (rank(a) < rank(b) ? -1 : 1));
  const taken = new Set<string>();
  const repeats: Endpoint[] = [];
  for (const endpoint of inTurn) {
    if (taken.has(endpoint.operationId)) repeats.push(endpoint);
    taken.add(endpoint.operationId);
  }
  for (const endpoint of repeats) endpoint.operationId = claimName(endpoint.operationId, taken);
}

export function endpointsOf(routes: readonly Route[]): Endpoint[] {
  const byAddress = new Map<string, Endpoint>();
  for (const route of routes) {
    for (const form of pathForms(route.path)) {
      const template = formatPath(form, ({ name }) => `{${name}}`);
      const address = `${route.method} ${template}`;
      // Of two routes at one address, the first is the one that answers.
      if (!byAddress.has(address))
        byAddress.set(address, { route, form, template, operationId: wantedId(route, form) });
    }
  }
  const endpoints = [...byAddress.values()];
  makeIdsUnique(endpoints);
  return endpoints;
}
