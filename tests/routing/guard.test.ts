import { once } from 'node:events';
import { request } from 'node:http';
import { beforeAll, beforeEach, describe, expect, test } from '@jest/globals';
import { guard, z } from '../../src/index.ts';
import { ALPHA, API_KEYS } from '../support/credentials.ts';
import { causeOf, declare } from '../support/declare.ts';
import { callerFor, MODE_NAMES, startIn } from '../support/modes.ts';
import { startProxy } from '../support/wire.ts';

let ran;
beforeEach(() => void (ran = []));

const signedIn = guard({
  errors: { SignInFirst: [401, 'Sign in first'] },
  async handler({ req, errors }) {
    ran.push('signedIn');
    const user = req.get('x-user');
    if (!user) throw errors.SignInFirst({ headers: { 'WWW-Authenticate': 'User' } });
    return { user };
  },
});
const admin = guard({
  use: [signedIn],
  errors: { AdminsOnly: [403, 'For admins'] },
  handler({ user, errors }) {
    ran.push('admin');
    if (user !== 'root') throw errors.AdminsOnly();
    return { level: 9 };
  },
});
const doing = (handler) => guard({ handler });
const handled = () => void ran.push('handler');
const noteMiddleware = (_req, _res, next) => void (ran.push('middleware'), next());

const FAULTY = {
  false: [[doing(() => false)], 'a guard must return an object or nothing'],
  null: [[doing(async () => null)], 'a guard must return an object or nothing'],
  twice: [[doing(() => ({ user: 1 })), doing(() => ({ user: 2 }))], 'two guards give "user"'],
  reserved: [[doing(() => ({ body: 1 }))], `a guard gives "body", which is the route's own`],
};

const routes = [
  declare('POST /v1/notes', ({ user, body }) => ({ user, ...body }), {
    use: [signedIn],
    body: z.object({ text: z.string() }),
    bodyLimit: '1kb',
  }),
  declare('GET /v1/admin', ({ user, level, errors }) => [user, level, Object.keys(errors)], {
    use: [signedIn, noteMiddleware, admin, doing(() => undefined)],
    errors: { Own: [409, 'Own'] },
  }),
  declare('GET /v1/owner', ({ owner }) => owner, {
    auth: 'caller',
    use: [doing(({ caller }) => (ran.push('owner'), { owner: caller.id }))],
  }),
  declare('GET /v1/answered', handled, {
    use: [doing(({ res }) => void res.status(402).json({ owed: 'confidential' }))],
  }),
  declare('GET /v1/thrown/nothing', handled, { use: [doing(() => Promise.reject())] }),
  declare('GET /v1/thrown/route', handled, { use: [doing(() => Promise.reject('route'))] }),
  ...Object.entries(FAULTY).map(([name, [use]]) => declare(`GET /v1/${name}`, handled, { use })),
];

const as = (user) => ({ headers: { 'x-user': user } });

describe.each(MODE_NAMES)('%s', (mode) => {
  let service, call;
  beforeAll(async () => {
    service = await startIn(mode, routes, { env: { API_KEYS } });
    call = service.call;
  });

  test("what a guard returns joins the handler's context, for that request alone", async () => {
    const users = ['ann', 'bob', 'cy'];
    const answers = await Promise.all(
      users.map((user) => call('POST', '/v1/notes', { json: { text: 'hi' }, ...as(user) })),
    );
    expect(answers.map(({ body }) => body)).toEqual(users.map((user) => ({ user, text: 'hi' })));
  });

  test('a guard refuses with its declared error', async () => {
    const { status, headers, body } = await call('GET', '/v1/admin');
    expect([status, headers.get('www-authenticate')]).toEqual([401, 'User']);
    expect(body).toMatchObject({ name: 'SignInFirst', message: 'Sign in first' });
    expect(ran).toEqual(['signedIn']);
    expect((await call('GET', '/v1/admin', as('ann'))).body.name).toBe('AdminsOnly');
  });

  test("steps run in order and once each, and the handler gets the route's errors", async () => {
    expect((await call('GET', '/v1/admin', as('root'))).body).toEqual(['root', 9, ['Own']]);
    expect(ran).toEqual(['signedIn', 'middleware', 'admin']);
  });

  test('a guard runs after auth, and knows the caller', async () => {
    expect((await call('GET', '/v1/owner')).status).toBe(401);
    expect(ran).toEqual([]);
    const headers = { authorization: ALPHA };
    expect((await call('GET', '/v1/owner', { headers })).body).toBe('key:alpha');
  });

  test.each([
    [{ text: 1 }, 400],
    [{ text: 'x'.repeat(5000) }, 413],
  ])('a guard refuses before the body is judged (%#)', async (json, status) => {
    expect((await call('POST', '/v1/notes', { json })).status).toBe(401);
    expect((await call('POST', '/v1/notes', { json, ...as('ann') })).status).toBe(status);
  });

  test('a guard refuses a request whose body has not arrived', async () => {
    const proxy = await startProxy(service.url);
    proxy.handle = async ({ method, path, headers }) => {
      const outgoing = request(service.url, { method, path, headers });
      outgoing.flushHeaders();
      const [answer] = await once(outgoing, 'response');
      const body = Buffer.concat(await answer.toArray());
      outgoing.destroy();
      return { status: answer.statusCode, headers: answer.headers, body };
    };
    // A sealed request's head is in the outer body, so there the caller holds back the rest.
    const unfinished = new ReadableStream({ start: (stream) => stream.enqueue(Buffer.from('{')) });
    const { body } =
      mode === 'sealed'
        ? await call('POST', '/v1/notes', { body: unfinished, duplex: 'half' })
        : await callerFor(mode, proxy.url).call('POST', '/v1/notes', { json: {} });
    expect(body.name).toBe('SignInFirst');
  });

  test('a guard that answers by itself has refused', async () => {
    const { status, body } = await call('GET', '/v1/answered');
    expect([status, body, ran]).toEqual([402, { owed: 'confidential' }, []]);
  });

  test.each(['nothing', 'route'])('a guard that throws %s lets nobody pass', async (thrown) => {
    expect((await call('GET', `/v1/thrown/${thrown}`)).status).toBe(500);
    expect(ran).toEqual([]);
  });

  test.each(Object.keys(FAULTY))(
    'a faulty result (%s) is a 500 that is explained',
    async (name) => {
      const answer = await call('GET', `/v1/${name}`);
      expect([answer.status, ran]).toEqual([500, []]);
      expect(await causeOf(service, answer)).toContain(`GET /v1/${name}: ${FAULTY[name][1]}`);
    },
  );
});

test("under classic, a guard's own answer to a plain request is encrypted too", async () => {
  const { http } = await startIn('classic', routes);
  const { text, headers } = await http.get('/v1/answered').expect(402);
  expect(headers['x-encrypted']).toBe('true');
  expect(text).not.toContain('confidential');
});

test('a plain request is refused before any guard sees its credential', async () => {
  const { http } = await startIn('sealed', routes);
  const { body } = await http.get('/v1/admin').set('x-user', 'root');
  expect([body.name, ran]).toEqual(['EncryptionRequired', []]);
});
