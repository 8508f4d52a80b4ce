// With OpenTelemetry's own SDK, in an ES module.
import { describe, expect, test } from '@jest/globals';
import { SpanKind, SpanStatusCode } from '@opentelemetry/api';
import { createFetch } from '../../src/client/index.ts';
import { rawSession } from '../support/raw-tunnel.ts';
import { newServiceKey } from '../support/sealed.ts';
import { expectOwnTraces, newTraceIds, spawnTraced, traceparent } from '../support/traces.ts';
import { until } from '../support/until.ts';

const env = { ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry, REQUIRE_ENCRYPTION: 'false' };
const services = {
  'the SDK alone': await spawnTraced({ ...env, INSTRUMENT_HTTP: '' }),
  'the HTTP instrumentation': await spawnTraced(env),
};

describe.each(Object.entries(services))('with %s', (_name, service) => {
  const spans = () => service.logs().flatMap(({ span }) => span ?? []);

  /** Resolves to the spans and the log lines of the PUT. */
  async function putOrder(call, card) {
    const [id] = newTraceIds(1);
    const answer = await call(`${service.url}/v1/orders/HIDDEN-id?coupon=HIDDEN-query`, {
      method: 'PUT',
      headers: {
        traceparent: traceparent(id),
        authorization: 'Bearer HIDDEN-token',
        'content-type': 'application/json',
      },
      body: JSON.stringify({ card }),
    });
    await answer.text();
    const own = () => spans().filter(({ traceId, name }) => traceId === id && /^PUT/.test(name));
    const line = await until(() =>
      service.logs().find(({ traceId, method }) => traceId === id && method === 'PUT'),
    );
    await until(() => own().length > 0);
    return { id, line, own: own() };
  }

  test("a request's one span has its route template, and its log line the span's ids", async () => {
    const { line, own } = await putOrder(fetch, '4242');
    expect(own).toEqual([
      expect.objectContaining({
        name: 'PUT /v1/orders/:id',
        kind: SpanKind.SERVER,
        parentId: '00f067aa0ba902b7',
        spanId: line.spanId,
        attributes: expect.objectContaining({ 'http.route': '/v1/orders/:id' }),
      }),
    ]);
  });

  test('a request that begins a trace logs its ids too', async () => {
    await (await fetch(`${service.url}/v1/missing`)).text();
    const { traceId, spanId } = await until(() =>
      service.logs().find(({ path }) => path === '/v1/missing'),
    );
    const span = await until(() => spans().find((each) => each.spanId === spanId));
    expect(span).toMatchObject({ traceId, name: 'GET' });
  });

  test.each([
    ['HIDDEN-card', SpanStatusCode.UNSET],
    ['bad-HIDDEN-card', SpanStatusCode.ERROR],
  ])('nothing sealed is in a span, with the card %s', async (card, code) => {
    const earlier = spans().length;
    const { id, own } = await putOrder(createFetch({ baseUrl: service.url }), card);
    expect(own).toMatchObject([{ name: 'PUT /v1/orders/:id', status: { code } }]);
    const sinceThen = spans().slice(earlier);
    expect(sinceThen.filter(({ traceId }) => traceId === id)).toHaveLength(1);
    expect(JSON.stringify(sinceThen)).not.toContain('HIDDEN');
  });

  test('a call that the tunnel refuses has a span in its trace too', async () => {
    const [id] = newTraceIds(1);
    const { call } = await rawSession(service.url);
    const headers = [['traceparent', traceparent(id)]];
    await call({ method: 'PUT', target: '/v1/orders/7', headers, time: 0 });
    const line = await until(() => service.logs().find(({ traceId }) => traceId === id));
    expect(spans().filter(({ traceId }) => traceId === id)).toMatchObject([
      {
        name: 'PUT /v1/orders/:id',
        spanId: line.spanId,
        attributes: { 'http.response.status_code': 400 },
      },
    ]);
  });
});

test("without the HTTP instrumentation, handlers still run in their callers' traces", async () => {
  await expectOwnTraces(services['the SDK alone'], fetch);
});
