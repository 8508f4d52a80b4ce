import type { Route } from '../../src/routing/route.ts';
import { INTERNAL_HEADER } from '../../src/middleware/authentication.ts';
import { assertions } from './assertions.ts';

const pairs = (values: object = {}): { key: string; value: string }[] =>
  Object.entries(values).map(([key, value]) => ({ key, value: String(value) }));

export function script(listen: 'prerequest' | 'test', source: string): object {
  return { listen, script: { type: 'text/javascript', exec: source.trim().split(/\r?\n/) } };
}

function url({ path, example }: Route): object {
  const query = pairs(example?.query);
  const search = query.map(({ key, value }) => `${key}=${value}`).join('&');
  return {
    raw: `{{BASE_URL}}${path}${search && `?${search}`}`,
    host: ['{{BASE_URL}}'],
    path: path.split('/').slice(1),
    query,
    variable: pairs(example?.params),
  };
}

/** A route's example as a request, with the checks that follow from its declaration. */
export async function item(route: Route): Promise<object> {
  const { method, path, summary, auth, plain, example } = route;
  const name = `${method.toUpperCase()} ${path}`;
  for (const part of ['params', 'query', 'headers', 'body'] as const) {
    const given = example?.[part] ?? (part === 'body' ? undefined : {});
    if ((await route[part]?.safeParseAsync(given))?.success === false)
      throw new Error(`${name} needs a valid example.${part} for the Postman collection`);
  }
  const body = JSON.stringify(example?.body, null, 2) as string | undefined;
  return {
    name,
    request: {
      method: method.toUpperCase(),
      description: summary,
      url: url(route),
      header: pairs({
        ...(auth && { Authorization: 'Bearer {{API_KEY}}' }),
        ...(auth === 'internal' && { [INTERNAL_HEADER]: '{{INTERNAL_TOKEN}}' }),
        ...(!plain && { 'X-Encrypted': 'true' }),
        ...(body && { 'Content-Type': 'application/json' }),
        ...example?.headers,
      }),
      body: body && { mode: 'raw', raw: body, options: { raw: { language: 'json' } } },
    },
    event: [script('test', assertions(route))],
  };
}
