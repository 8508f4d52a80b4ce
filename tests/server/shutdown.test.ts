import { text } from 'node:stream/consumers';
import { expect, test } from '@jest/globals';
import { feed, gate, startStreaming, STREAMING_MODES } from '../routing/streams/support.ts';
import { declare } from '../support/declare.ts';
import { until } from '../support/until.ts';
import { openSocket } from '../support/wire.ts';

test.each(STREAMING_MODES)('%s: a call, an upload and a download finish first', async (mode) => {
  const order = [];
  const release = gate();
  const noted = (name, handler) => async (context) => {
    order.push('begun');
    const result = await handler(context);
    order.push(name);
    return result;
  };
  const routes = [
    declare(
      'POST /call',
      noted('call', () => release.opened),
    ),
    declare(
      'PUT /upload',
      noted('upload', ({ upload }) => text(upload)),
      {
        upload: { contentType: '*/*', limit: '1mb' },
      },
    ),
    declare(
      'GET /download',
      noted('download', async ({ res }) => (res.write('un'), res.end(await release.opened))),
      { response: undefined, contentType: 'text/plain' },
    ),
  ];
  const service = await startStreaming(mode, routes, { onClose: () => order.push('closed') });
  const upload = feed();
  upload.send('half');
  const answers = [
    service.fetch('/call', { method: 'POST' }),
    service.fetch('/upload', { method: 'PUT', ...upload.init }),
    service.fetch('/download'),
  ].map(async (answer) => (await answer).text());
  await until(() => order.length === 3);

  const idle = await openSocket(service.port, 'GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n');
  await until(() => idle.received);
  const closing = service.close();
  await idle.closed;
  release.open('done');
  upload.send('way');
  upload.end();
  expect(await Promise.all(answers)).toEqual(['"done"', '"halfway"', 'undone']);
  await closing;
  expect(order.slice(6)).toEqual(['closed']);
});

test('a write whose caller left before its turn does not begin once the App has closed', async () => {
  const [held, ran] = [gate(), []];
  const service = await startStreaming('plain', [declare('DELETE /order', () => ran.push('ran'))], {
    middleware: [(_req, _res, next) => held.open(next)],
  });
  const { socket } = await openSocket(service.port, 'DELETE /order HTTP/1.1\r\nHost: x\r\n\r\n');
  const goOn = await held.opened;
  socket.resetAndDestroy();
  await service.close();
  goOn();
  await service.logged(({ error }) => error?.message === 'The service has stopped');
  expect(ran).toEqual([]);
});
