import { describe, expect, test } from '@jest/globals';
import { trace } from '@opentelemetry/api';
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import { declare } from '../support/declare.ts';
import { MODE_NAMES, startIn } from '../support/modes.ts';
import { newTraceIds, traceparent } from '../support/traces.ts';

new NodeTracerProvider().register();

/** As a connection pool does: the second request's work lets the first one go on. */
function inPairs(error) {
  const waiting = [];
  return (_req, _res, next) => {
    if (waiting.push(next) === 2) for (const each of waiting) each(error);
  };
}

function report({ log }) {
  log.info('Handled');
  return trace.getActiveSpan().spanContext().traceId;
}

describe.each(MODE_NAMES)('%s', (mode) => {
  describe.each(['the App', 'a route'])(
    'when middleware of %s goes on as another request',
    (at) => {
      async function callTwice(middleware) {
        const [use, ofApp] = at === 'a route' ? [[middleware], []] : [[], [middleware]];
        const service = await startIn(mode, [declare('GET /v1/a', report, { use })], {
          middleware: ofApp,
        });
        const ids = newTraceIds(2);
        const ask = (id) =>
          service.call('GET', '/v1/a', { headers: { traceparent: traceparent(id) } });
        return { service, ids, answers: await Promise.all(ids.map(ask)) };
      }

      async function expectOwnLines({ service, ids, answers }, message) {
        for (const [index, { headers }] of answers.entries()) {
          const id = headers.get('x-request-id');
          const line = await service.logged((each) => each.requestId === id);
          expect(line).toMatchObject({ message, traceId: ids[index] });
        }
      }

      test('the handler still logs and traces as its own', async () => {
        const calls = await callTwice(inPairs());
        expect(calls.answers.map(({ body }) => body)).toEqual(calls.ids);
        await expectOwnLines(calls, 'Handled');
      });

      test('an error is still logged as its own', async () => {
        await expectOwnLines(await callTwice(inPairs(new Error('No'))), 'Request failed');
      });
    },
  );
});
