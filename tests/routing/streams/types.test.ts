import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { newProject } from '../../manual/project.ts';
import { typeErrors } from '../../support/types.ts';

const RIGHT = [
  `events, async *handler({ lastEventId }) { yield { token: lastEventId ?? '' }; }`,
  `events, async *handler() { yield { token: 'a' }; yield serverEvent({ token: 'b' }, { id: 1 }); }`,
  `events: z.object({ kind: z.enum(['a', 'b']) }), async *handler({ signal }) { yield { kind: 'a' }; yield serverEvent({ kind: 'b' }, {}); }`,
  `events, handler: async () => new ReadableStream<{ token: string }>()`,
  `upload: { contentType: ['a/b'], limit: 1 }, handler: ({ upload }) => upload.pipe(process.stdout)`,
  `body: z.object({ image: z.file() }), handler: ({ body }) => body.image.name + body.image.size`,
];
const WRONG = [
  [
    `events, async *handler() { yield { token: 1 }; }`,
    "'number' is not assignable to type 'string",
  ],
  [`events, async *handler() { yield serverEvent({ tokn: 'a' }, {}); }`, 'tokn'],
  [`events, handler: () => ({ token: 'a' })`, 'Events<'],
  [`handler: ({ upload }) => upload`, "Property 'upload' does not exist"],
  [`upload: { contentType: 'a/b' }, handler() {}`, "Property 'limit' is missing"],
];

test('handlers of streams are typed, and a mistake gets one error that names it', async () => {
  const file = join((await newProject()).cwd, 'routes.ts');
  const routes = [...WRONG.map(([members]) => members), ...RIGHT].map(
    (members) => `route({ method: 'post', path: '/', summary: '', ${members} });`,
  );
  const imports = `import { route, serverEvent, z } from 'sealwire'; const events = z.object({ token: z.string() });`;
  writeFileSync(file, [imports, ...routes].join('\n'));

  const errors = await typeErrors([file]);
  expect(errors).toEqual(WRONG.map(([, named]) => expect.stringContaining(named)));
  // TypeScript takes a dozen lines to unwrap any generator.
  for (const error of errors) expect(error.split('\n').length).toBeLessThanOrEqual(12);
});
