import { expect, test } from '@jest/globals';
import { missingExamples, postmanCollection } from '../../../src/routing/postman/collection.ts';
import { SECRET } from '../../support/classic.ts';
import { runCollection } from '../../support/newman.ts';
import { startServer, startService } from '../../support/service.ts';
import { streamingFeature } from '../../support/streaming-routes.ts';

const COUNTDOWN = 'GET /v1/countdown';
const OPEN = { OPEN_STREAMS: 'true' };

const { routes, received } = streamingFeature();
const service = await startService({}, routes, { builtIns: [] });
const collection = postmanCollection(service.app.description);
const sent = ({ executions }) =>
  executions.filter(({ response }) => response).map(({ item }) => item.name);

test('uploads and forms are sent, and streams are skipped, so that the run ends', async () => {
  const run = await runCollection(collection, service);
  expect(run.failures).toEqual([]);
  expect(sent(run).join()).not.toMatch(/countdown|ticks/);
  expect(received).toEqual([
    { backup: 'text' },
    { type: 'image/example', avatar: 'text' },
    {
      title: 'text',
      tags: ['text', 'text'],
      place: { city: 'text' },
      image: 'sample image/png xxxx',
    },
  ]);
  expect(await missingExamples(service.app.description)).toEqual([]);
});

test('with a secret, a file is never sent in plaintext', async () => {
  const run = await runCollection(collection, service, { SECRET_KEY: SECRET });
  expect(sent(run)).toEqual(['GET /healthz', 'GET /readyz']);
});

test('with OPEN_STREAMS a stream is opened, and passes', async () => {
  const run = await runCollection(collection, service, OPEN, { folder: COUNTDOWN });
  expect(run).toMatchObject({ failures: [], passed: 3 });
});

test.each([
  ['an event that does not fit', 'data: {"count":1}\n\ndata: {"count":"two"}\n\n'],
  ['an error in mid-stream', 'event: error\ndata: {"count":1}\n\n'],
])('it fails on %s', async (_, events) => {
  const headers = { 'x-request-id': 'a', 'content-type': 'text/event-stream' };
  const server = await startServer((_req, res) => res.writeHead(200, headers).end(events));
  const { failures } = await runCollection(collection, server, OPEN, { folder: COUNTDOWN });
  expect(failures).toEqual([`${COUNTDOWN}: Each event fits the declared schema`]);
});
