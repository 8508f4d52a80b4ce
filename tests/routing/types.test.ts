// What the compiler says of common mistakes, against the built package's types.
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { newProject } from '../manual/project.ts';
import { typeErrors } from '../support/types.ts';

const PRELUDE = `import { App, guard, loadConfig, route, z, type Route } from 'sealwire';
import cookieParser from 'cookie-parser';
const order = z.object({ id: z.string(), item: z.string(), quantity: z.int() });
const signedIn = guard({ handler: () => ({ user: { name: 'ann' } }) });
const sometimes = guard({ handler: ({ req }) => (req.get('x') ? { viewer: 'ann' } : undefined) });
const config = loadConfig({ settings: { TOKEN_SECRET: z.string(), DATABASE_URL: z.coerce.number() } });
const untyped: Route['handler'] = ({ body }) => body;
const post = { method: 'post', path: '/v1/orders', summary: 'Places one', body: order } as const;`;

const routeWith = (members) => `route({ ...post, ${members} });`;
const declaring = (members) => routeWith(`${members}, handler: ({ body }) => body`);

const SOUND = [
  routeWith('use: [signedIn], handler: ({ user, body }) => user.name.length + body.quantity'),
  routeWith('use: [(req, res, next) => next(req.ip), signedIn], handler: ({ user }) => user.name'),
  routeWith('use: [sometimes], handler: ({ viewer }) => viewer?.length'),
  routeWith("auth: 'caller', rawBody: true, handler: (c) => [c.caller.id, c.rawBody.length]"),
  routeWith('handler: untyped'),
  routeWith('use: [cookieParser(), guard({ handler: () => ({ n: 1 }) })], handler: (c) => c.n + 1'),
  routeWith("response: z.object({ is: z.literal('new') }), handler: async (c) => ({ is: 'new' })"),
  declaring('use: [signedIn], rateLimit: { max: 1, windowMs: 1, by: ({ user }) => user.name }'),
  'guard({ use: [signedIn], handler: async ({ user }) => ({ initial: user.name[0] }) });',
  'App.create(config, { middleware: [cookieParser(), (req, res, next) => next(req.ip ?? res.locals)] });',
  'App.create(config, { middleware: [(error, req, res, next) => next(req.ip ?? res.locals ?? error)] });',
  routeWith(
    'query: order.and(z.object({ n: z.int() })), handler: ({ query }) => query.n.toFixed(query.quantity)',
  ),
  routeWith('query: order.transform(({ id }) => ({ key: id })), handler: ({ query }) => query.key'),
  routeWith(
    'response: z.array(z.object({ at: z.iso.datetime() })), handler: () => [{ at: new Date() }]',
  ),
  routeWith('response: z.json(), handler: () => ({ a: [1] })'),
  routeWith(
    'response: z.object({ at: z.date(), pair: z.tuple([z.int(), z.string()]) }), handler: (c) => ({ at: new Date(), pair: [1, "a"] })',
  ),
  'config.DATABASE_URL.toFixed(config.PORT);',
];

/** Each mistake, and the words that must point to its cause. */
const MISTAKES = [
  [routeWith('handler: ({ user }) => user'), "Property 'user' does not exist"],
  [routeWith('use: [signedIn], handler: ({ user }) => user.nme'), "Did you mean 'name'?"],
  [routeWith('use: [sometimes], handler: ({ viewer }) => viewer.length'), "possibly 'undefined'"],
  [routeWith('handler: ({ body }) => body.itme'), "Property 'itme' does not exist"],
  [routeWith('handler: ({ caller }) => caller.id'), "'caller' is possibly 'undefined'"],
  [routeWith('handler: ({ rawBody }) => rawBody'), "Property 'rawBody' does not exist"],
  [routeWith('handler: ({ errors }) => errors.Gone()'), "Property 'Gone' does not exist"],
  [
    routeWith("errors: { OutOfStock: [409, ''] }, handler: ({ errors }) => errors.OutOfStok()"),
    "Did you mean 'OutOfStock'?",
  ],
  [routeWith("response: order, handler: () => ({ id: '', item: '' })"), "'quantity' is missing"],
  [
    routeWith("response: order, handler: async ({ body }) => ({ ...body, quantity: '1' })"),
    "property 'quantity' are incompatible",
  ],
  [routeWith('response: order, async handler() {}'), "Type 'void' is not assignable"],
  [declaring("Auth: 'caller'"), "Did you mean to write 'auth'?"],
  [declaring("auth: 'admin'"), `Type '"admin"' is not assignable`],
  [declaring('use: signedIn'), 'Guard<unknown>)[]'],
  [declaring('query: { page: z.string() }'), 'ZodType'],
  [declaring('rateLimit: { max: 5 }'), "Property 'windowMs' is missing"],
  [declaring('errors: { Gone: 410 }'), '[status: number, message: string]'],
  ["guard({ handler: ({ req }) => req.ip === '::1' });", "Type 'boolean' is not assignable"],
  ['guard({ handler: ({ body }) => ({ body }) });', "Property 'body' does not exist"],
  ['config.TOKEN_SECRT;', "Did you mean 'TOKEN_SECRET'?"],
  ["loadConfig({ settings: { A: z.string() }, secretSettings: ['B'] });", `'"B"' is not assign`],
  ["App.create(config, { builtIns: ['docs'] });", `Type '"docs"' is not assignable`],
  ['App.create(config, { middleware: [signedIn] });', "not assignable to type 'AppMiddleware'"],
  ['App.create(config, { bultIns: [] });', "Did you mean to write 'builtIns'?"],
  [
    'App.create(config, { middleware: [(req, res, next) => next(req.pth)] });',
    "Did you mean 'path'?",
  ],
];
const NO_SUMMARY =
  "route({ method: 'post', path: '/', body: order, handler: ({ body }) => body });";

const lines = [...PRELUDE.split('\n'), ...SOUND, ...MISTAKES.map(([code]) => code), NO_SUMMARY];
const { cwd, save } = await newProject();
save('app.ts', lines.join('\n'));
const errors = await typeErrors([join(cwd, 'app.ts')]);
const errorsOf = (code) =>
  errors.filter((error) => error.startsWith(`app.ts(${lines.indexOf(code) + 1},`));

test.each(SOUND)('%s compiles', (code) => {
  expect(errorsOf(code)).toEqual([]);
});

test.each(MISTAKES)('%s gets one short error', (code, cause) => {
  expect(errorsOf(code)).toEqual([expect.stringContaining(cause)]);
  const [error] = errorsOf(code);
  expect(error.split('\n').length).toBeLessThanOrEqual(5);
  expect(error.length).toBeLessThan(700);
});

test('a missing member is named, and no other is blamed', () => {
  expect(errorsOf(NO_SUMMARY)).toEqual([expect.stringContaining("Property 'summary' is missing")]);
});

test('the mistakes are the only errors', () => {
  expect(errors).toHaveLength(MISTAKES.length + 1);
});
