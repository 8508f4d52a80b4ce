// Generated calls go to the same app in plaintext and through the tunnel. Handler and caller must
// see the same in both. For a longer run, set DIFFERENTIAL_CASES and DIFFERENTIAL_SEED.
import { once } from 'node:events';
import { request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { describe, expect, test } from '@jest/globals';
import express5 from 'express';
import express4 from 'express4';
import fc from 'fast-check';
import { createFetch } from '../../src/client/index.ts';
import { route, z } from '../../src/index.ts';
import { withDeadline } from '../../src/lib/deadline.ts';
import { rawSession } from '../support/raw-tunnel.ts';
import { startServer, startService } from '../support/service.ts';
import { KEY, startWay, WAY_NAMES } from '../support/ways.ts';
import {
  ANSWERS,
  BROKEN_ANSWERS,
  bytesOf,
  cutUp,
  digest,
  scriptedHandler,
  SIZES,
  textOf,
} from './scripted-app.ts';

const CASES = Number(process.env.DIFFERENTIAL_CASES ?? 24);
const SEED = Number(process.env.DIFFERENTIAL_SEED ?? 2);

const oneOf = (...values) => fc.constantFrom(...values);
const someOf = (...values) => fc.array(oneOf(...values), { maxLength: 4 });
const size = oneOf(...SIZES);

const path = someOf(
  ...['a', 'A', '', 'caf%C3%A9', '%2F', '%2f', '%25', 'a;b=c', '@:,+*', '~._-', '...', '%00'],
).map((segments) => ['/to', ...segments].join('/'));
const query = someOf(
  ...['a=1', 'a=2', 'b', 'c=', 'd[e]=%26+%C3%A9', '=', '%', '?', 'f=/../', 'g={|}^`'],
).map((pairs) => (pairs.length > 0 ? `?${pairs.join('&')}` : ''));
const target = fc.tuple(path, query).map((parts) => parts.join(''));

const requestHeaders = someOf(
  ['x-tag', 'one'],
  ['x-tag', 'two, "three"'],
  ['x_tag', ''],
  ['x-name', 'Zoë \xff\x80\tend'],
  ['x-long', 'l'.repeat(3000)],
  ['authorization', 'Bearer a.b.c'],
  ['cookie', 'a=1; b=2'],
  ['accept', 'text/html'],
  ['accept-language', 'fr'],
  ['user-agent', 'A test'],
  ['referer', 'https://example.com/a'],
  ['content-disposition', 'attachment; filename="thé.txt"'],
  ['range', 'bytes=2-70000'],
  ['range', 'bytes=9000000-'],
  ['if-none-match', '"v7"'],
  ['if-none-match', '*'],
  ['if-match', '"other"'],
  ['if-modified-since', 'Fri, 01 Jan 2100 00:00:00 GMT'],
  ['cache-control', 'max-age=0'],
);
const answerHeaders = someOf(
  ['Set-Cookie', 'a=1; Path=/; Expires=Fri, 01 Jan 2100 00:00:00 GMT'],
  ['Set-Cookie', 'b=2; HttpOnly'],
  ['X-Tag', 'one'],
  ['X-Tag', ''],
  ['X-Name', 'Zoë'],
  ['Cache-Control', 'public, max-age=60'],
  ['Location', `/${'l'.repeat(2300)}`],
  ['Retry-After', '1'],
  ['WWW-Authenticate', 'Bearer'],
);
const answerIn = (styles, status) =>
  fc.record({ style: oneOf(...Object.keys(styles)), status, headers: answerHeaders, size });
const anyStatus = oneOf(200, 200, 201, 204, 206, 302, 304, 400, 404, 429, 500, 503, 599);
const wholeAnswer = answerIn(ANSWERS, anyStatus);

const BODIES = {
  none: () => undefined,
  text: textOf,
  bytes: (length) => new Uint8Array(bytesOf(length)),
  blob: (length) => new Blob([bytesOf(length)], { type: 'image/png' }),
  json: (length) => new Blob([JSON.stringify({ text: textOf(length) })], JSON_TYPE),
  params: (length) => new URLSearchParams({ text: textOf(length) }),
  form(length) {
    const form = new FormData();
    form.set('text', 'thé');
    form.set('file', new Blob([bytesOf(length)]), 'thé.bin');
    return form;
  },
  stream: (length) => ReadableStream.from(cutUp(bytesOf(length), 3).filter((each) => each.length)),
  endless: () => new ReadableStream({ start: (to) => to.enqueue(new Uint8Array(bytesOf(100))) }),
};
const JSON_TYPE = { type: 'application/json' };
const WRITES = ['POST', 'PUT', 'PATCH', 'DELETE'];
const anyBody = oneOf(...Object.keys(BODIES).filter((kind) => kind !== 'endless'));

const call = (members) =>
  fc.record({
    method: oneOf(...WRITES, 'GET', 'GET', 'HEAD', 'OPTIONS', 'REPORT'),
    target,
    headers: requestHeaders,
    body: anyBody,
    size,
    reads: oneOf('first'),
    answer: wholeAnswer,
    ...members,
  });

/** What the platform's `fetch` can send. */
const FETCHED = {
  'whole answers': call(),
  'broken answers': call({
    method: oneOf(...WRITES, 'GET'),
    answer: answerIn(BROKEN_ANSWERS, oneOf(200, 500)),
  }),
  'answers before the body is read': fc.oneof(
    call({ reads: oneOf('never'), answer: answerIn({ json: 1, end: 1 }, oneOf(200, 413)) }),
    // `fetch` may stop sending any other body once it has its answer.
    call({
      reads: oneOf('last'),
      body: oneOf('text', 'bytes'),
      size: oneOf(...SIZES.filter((each) => each < 1e5), 200_000),
      answer: answerIn({ end: 1 }, oneOf(202)),
    }),
  ),
  'callers who leave': fc.oneof(
    call({
      method: oneOf(...WRITES, 'GET'),
      leaves: oneOf('before sending', 'before the answer', 'during the answer'),
    }),
    call({ method: oneOf(...WRITES), body: oneOf('endless'), leaves: oneOf('during the upload') }),
  ),
};

/** What only other clients can send: a body with any method, a header twice, a target as it is. */
const spelt = call({
  target: fc.tuple(target, oneOf('', '"<>', '\\', '?')).map((parts) => parts.join('')),
  isChunked: fc.boolean(),
  size: oneOf(0, 1, 5000, 100_000),
});

/** These differ from one answer to the next, or describe one hop or the caller's page. */
const VARYING =
  /^(date|connection|keep-alive|transfer-encoding|x-request-id|(x-)?ratelimit.*|access-control-.*|vary)$/;
/** An App adds these only where a page could be made of the answer. */
const FOR_PAGES =
  /^(content-security-policy|cross-origin-.*|origin-agent-cluster|referrer-policy|strict-transport-security|x-(content-type-options|dns-prefetch-control|download-options|frame-options|permitted-cross-domain-policies|xss-protection))$/;

function answerSeen(status, statusText, headers, body) {
  const text = body.toString('latin1').replace(/"requestId":"[^"]*"/, '');
  return {
    status,
    statusText,
    headers: headers
      .filter(([name]) => !VARYING.test(name) && !FOR_PAGES.test(name))
      .sort(([a], [b]) => a.localeCompare(b)),
    body: text.length < 300 ? text : digest(text),
  };
}

async function fetchWith(send, url, script, signal, reached = () => {}) {
  const { method, headers } = script;
  const body = ['GET', 'HEAD'].includes(method) ? undefined : BODIES[script.body](script.size);
  try {
    reached('before sending');
    const response = await send(url + script.target, {
      ...{ method, body, signal, duplex: 'half', redirect: 'manual' },
      // The tunnel's client asks for no compression, and adds no `no-cache` to a condition.
      headers: [...headers, ['accept-encoding', 'identity']],
      cache: 'force-cache',
    });
    reached('during the answer');
    const bytes = Buffer.from(await response.arrayBuffer());
    return {
      ...answerSeen(response.status, response.statusText, [...response.headers], bytes),
      url: response.url.slice(url.length),
    };
  } catch (error) {
    return error.name === 'AbortError' ? 'aborted' : 'failed';
  }
}

const framing = ({ isChunked, size: length }) =>
  isChunked ? ['transfer-encoding', 'chunked'] : ['content-length', `${length}`];

async function sendPlain(url, script) {
  const { method, target: path, size: length } = script;
  const headers = [['host', new URL(url).host], ...script.headers, framing(script)].flat();
  const outgoing = request(url, { method, path, headers, agent: false }).end(bytesOf(length));
  const [response] = await once(outgoing, 'response');
  const pairs = Object.entries(response.headersDistinct).flatMap(([name, values]) =>
    values.map((value) => [name, value]),
  );
  return answerSeen(response.statusCode, response.statusMessage, pairs, await buffer(response));
}

async function sendSealed(session, script) {
  const headers = [...script.headers, framing(script)];
  const { method, target: spelling, size: length } = script;
  const pieces = cutUp(bytesOf(length), 4);
  const answer = await session.call({ method, target: spelling, headers }, { pieces });
  expect([answer.verdict, answer.isWhole]).toEqual(['outcome', true]);
  return answerSeen(answer.status, answer.statusText, answer.headers, answer.body);
}

/**
 * A gateway has its backend close after one request, so that an unread body cannot pass for another.
 * An early answer therefore races with the reset that any more of the body brings.
 */
const suitsGateway = ({ reads, body, size: length }) =>
  reads === 'first' || (body !== 'stream' && length <= 5000);

const casesOf = (arbitrary) => fc.sample(arbitrary, { seed: SEED, numRuns: CASES });
const clientOf = ({ url }) => createFetch({ baseUrl: url, publicKey: KEY.jwk, retries: 0 });

describe.each(WAY_NAMES)('%s', (way) => {
  const scripted = scriptedHandler();
  const { handler } = scripted;
  // Whatever Express's last handler would print of a thrown error.
  const quietly = (req, res, next) => handler(req, res, next, req.app.set('env', 'test'));
  const app = (way === 'Express 4' ? express4 : express5)().use(quietly);
  const isFramework = /App|Express/.test(way);
  const started = Promise.all([
    way === 'App'
      ? startService({}, [], { builtIns: [], middleware: [quietly] })
      : startServer(app),
    startWay(way, isFramework ? quietly : app),
  ]);

  async function observe(script, send) {
    const leaving = new AbortController();
    const reached = (step) => step === script.leaves && leaving.abort();
    const seen = scripted.expect(script, reached);
    const inTime = (step, who) =>
      withDeadline(step, 30_000, () => new Error(`The ${who} hangs: ${JSON.stringify(script)}`));
    const caller = await inTime(send(leaving.signal, reached), 'caller');
    const { head, ...handled } = await inTime(seen(), 'handler');
    if (way === 'gateway') delete head?.headers['x-forwarded-for'];
    // Where a backend hangs up, a gateway says so with a status of its own.
    const isHangUp = way === 'gateway' && caller.status === 502;
    return { script, caller: isHangUp ? 'failed' : caller, handler: { head, ...handled } };
  }

  test.each(Object.entries(FETCHED))('createFetch is as fetch: %s', async (_name, scripts) => {
    const [plain, sealed] = await started;
    const api = clientOf(sealed);
    for (const script of casesOf(way === 'gateway' ? scripts.filter(suitsGateway) : scripts)) {
      const through = (send, { url }) =>
        observe(script, (...steps) => fetchWith(send, url, script, ...steps));
      const expected = await through(fetch, plain);
      expect(await through(api, sealed)).toEqual(expected);
    }
  });

  test('the wire is as HTTP/1.1', async () => {
    const [plain, sealed] = await started;
    const session = await rawSession(sealed.url);
    for (const script of casesOf(spelt)) {
      const expected = await observe(script, () => sendPlain(plain.url, script));
      expect(await observe(script, () => sendSealed(session, script))).toEqual(expected);
    }
  });
});

describe("an App's routes", () => {
  const shown = async (value) =>
    value instanceof File ? [value.name, digest(Buffer.from(await value.arrayBuffer()))] : value;
  const fields = z.object({ text: z.string().max(400_000), file: z.file().optional() });
  const given = ({ params, query: asked, headers }) => ({ params, asked, headers });
  const KINDS = {
    json: { body: fields.omit({ file: true }), handler: (c) => ({ ...given(c), ...c.body }) },
    form: {
      body: fields,
      handler: async ({ body }) => [digest(body.text), await shown(body.file)],
    },
    raw: { rawBody: true, handler: ({ rawBody }) => rawBody.length },
    upload: {
      upload: { contentType: ['image/*', 'text/plain'], limit: '1mb' },
      handler: async ({ upload }) => digest(await buffer(upload)),
    },
    echo: {
      upload: { contentType: ['image/*', 'text/plain'], limit: '2mb' },
      response: undefined,
      contentType: 'image/png',
      handler: async ({ upload, res }) => pipeline([await buffer(upload)], res.type('png')),
    },
    events: {
      response: undefined,
      events: z.any(),
      async *handler(context) {
        yield* [given(context), 'thé'];
      },
    },
    flushed: {
      response: undefined,
      contentType: 'text/plain',
      handler({ res }) {
        res.type('text').write('one');
        res.flush();
        return res.end('two');
      },
    },
    nothing: { response: undefined, handler() {} },
    refused: {
      errors: { NoTea: [409, 'There is no tea'] },
      handler: ({ errors }) => Promise.reject(errors.NoTea()),
    },
    faulty: { handler: () => JSON.parse('') },
  };
  const routes = Object.entries(KINDS).flatMap(([kind, declaration]) =>
    (declaration.body || declaration.upload || declaration.rawBody
      ? ['post', 'put']
      : ['get', 'delete']
    ).map((method) =>
      route({
        method,
        path: `/v1/${kind}/:id`,
        summary: kind,
        params: z.object({ id: z.string() }),
        query: z.object({ a: z.string().optional(), b: z.string().optional() }),
        headers: z.object({ 'x-tag': z.string().optional(), 'x-name': z.string().optional() }),
        response: z.any(),
        ...declaration,
      }),
    ),
  );
  const scripts = oneOf(...routes).chain(({ method, path: pattern }) =>
    call({
      method: oneOf(...Array(6).fill(method.toUpperCase()), 'HEAD', 'PATCH', 'OPTIONS'),
      target: fc
        .tuple(oneOf('7', '7/', 'caf%C3%A9', 'a%2Fb', '@:,+'), query)
        .map((parts) => pattern.replace(':id', parts.join(''))),
    }),
  );

  test('answer createFetch as they answer fetch', async () => {
    const start = (env) => startService(env, routes, { builtIns: [] });
    const [plain, sealed] = [await start(), await start({ ENCRYPTION_PRIVATE_KEYS: KEY.entry })];
    const api = clientOf(sealed);
    const statuses = new Set();
    for (const script of fc.sample(scripts, { seed: SEED, numRuns: CASES * 4 })) {
      const caller = await fetchWith(fetch, plain.url, script);
      statuses.add(caller.status);
      expect({ script, caller: await fetchWith(api, sealed.url, script) }).toEqual({
        script,
        caller,
      });
    }
    expect([...statuses]).toEqual(expect.arrayContaining([200, 204, 400, 405, 409, 415, 500]));
  });
});
