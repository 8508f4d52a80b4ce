import type { ApiDescription } from '../openapi/description.ts';
import { SecuritySchemes } from '../openapi/SecuritySchemes.ts';
import { nameOf } from '../route.ts';
import { answersWithEvents, item, sentCredential, STREAMS_VARIABLE } from './item.ts';
import { EVERY_REQUEST } from './every-request.ts';
import { refusedSamples } from './samples.ts';
import { script } from './scripts.ts';

const HOW_TO_RUN = [
  'This collection is generated from the route declarations. Run it from top to bottom.',
  'Set `BASE_URL`, and the credentials that the service checks, in the variables or an environment.',
  'If the service uses the tunnel, start `sealwire proxy` and set `BASE_URL` to its address.',
  'If it uses classic encryption, set `SECRET_KEY`. Bodies are then sent encrypted, and decrypted ' +
    'answers appear in the Visualize tab.',
];

/** The Postman collection, in format 2.1. Routes that declare `tags` lie in a folder named after the first. */
export function postmanCollection({ api, routes, errorFormat }: ApiDescription): object {
  const security = new SecuritySchemes(routes);
  const variables = new Set(['SECRET_KEY']);
  const folders = new Map<string, object[]>();
  const items: object[] = [];

  function folder(name: string): object[] {
    const known = folders.get(name);
    if (known) return known;
    const content: object[] = [];
    folders.set(name, content);
    items.push({ name, item: content });
    return content;
  }

  for (const route of routes) {
    const credentials = security.guardCredentials(route).map(sentCredential);
    if (route.auth) variables.add('API_KEY');
    if (route.auth === 'internal') variables.add('INTERNAL_TOKEN');
    if (answersWithEvents(route)) variables.add(STREAMS_VARIABLE);
    for (const { variable } of credentials) variables.add(variable);
    const tag = route.tags?.[0];
    (tag ? folder(tag) : items).push(item(route, credentials, errorFormat));
  }

  return {
    info: {
      name: api.title,
      description: [api.description, ...HOW_TO_RUN].filter(Boolean).join('\n\n'),
      schema: 'https://schema.getpostman.com/json/collection/v2.1.0/collection.json',
    },
    variable: [
      { key: 'BASE_URL', value: 'http://localhost:8080' },
      ...[...variables].map((key) => ({ key, value: '' })),
    ],
    event: [script('prerequest', EVERY_REQUEST), script('test', EVERY_REQUEST)],
    item: items,
  };
}

/** A sentence for each request of the collection that its own route would refuse. */
export async function missingExamples({ routes }: ApiDescription): Promise<string[]> {
  return (await refusedSamples(routes)).map(
    ([route, part]) => `${nameOf(route)} needs a valid example.${part} for the Postman collection`,
  );
}
