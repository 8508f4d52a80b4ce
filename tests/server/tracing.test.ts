// With OpenTelemetry's own SDK and HTTP instrumentation.
import { expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { newServiceKey } from '../support/sealed.ts';
import { expectOwnTraces, newTraceIds, spawnTraced, traceparent } from '../support/traces.ts';
import { openSocket } from '../support/wire.ts';

const secret = 'a-secret-of-at-least-thirty-two-characters';

test('plain requests keep their own traces', async () => {
  await expectOwnTraces(await spawnTraced(), fetch);
});

test('sealed requests, which share a session, keep theirs', async () => {
  const service = await spawnTraced({ ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry });
  await expectOwnTraces(service, createFetch({ baseUrl: service.url }));
});

test('classic requests, which wait for the same keys, keep theirs', async () => {
  const env = { APPLY_ENCRYPTION: 'true', SECRET_KEY: secret, ENCRYPTION_KEY_MAX_USES: '8' };
  const service = await spawnTraced(env);
  await expectOwnTraces(service, createFetch({ baseUrl: service.url, secret }));
});

test('requests of one batch, and those pipelined behind them, keep theirs', async () => {
  const { port, child } = await spawnTraced();
  const request = (id, more = '') =>
    `GET /v1/trace HTTP/1.1\r\nHost: x\r\ntraceparent: ${traceparent(id)}\r\n${more}\r\n`;
  const pairs = Array.from({ length: 10 }, () => newTraceIds(2));
  const clients = await Promise.all(pairs.map(() => openSocket(port)));
  // Once this is answered, the connections before it have been accepted.
  await fetch(`http://127.0.0.1:${port}/healthz`);
  child.kill('SIGSTOP');
  for (const [index, [first, second]] of pairs.entries())
    clients[index].socket.write(request(first) + request(second, 'Connection: close\r\n'));
  child.kill('SIGCONT');
  const answers = await Promise.all(clients.map(({ closed }) => closed));
  expect(answers.map((text) => text.match(/(?<="active":")\w+/g))).toEqual(pairs);
});
