import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from '@jest/globals';
import { WebSocketServer } from 'ws';
import { startWay, WAY_NAMES, WAYS_WITH_WEBSOCKETS } from '../support/ways.ts';

async function echo(req, res) {
  const body = await buffer(req);
  res.writeHead(201, 'Made', { 'x-seen': `${req.method} ${req.url} ${req.headers['x-name']}` });
  res.end(body);
}

describe.each(WAY_NAMES)('%s', (way) => {
  test.each([0, 10, 100_000, 3_000_000])(
    'carries a call with %i bytes, both ways',
    async (size) => {
      const { api } = await startWay(way, echo);
      const body = randomBytes(size);
      const response = await api('/a/b?c=1', { method: 'PUT', headers: { 'x-name': 'Zoë' }, body });
      expect([response.status, response.statusText]).toEqual([201, 'Made']);
      expect(response.headers.get('x-seen')).toBe('PUT /a/b?c=1 Zoë');
      expect(body.equals(Buffer.from(await response.arrayBuffer()))).toBe(true);
    },
  );

  test('refuses a plain call', async () => {
    const { url } = await startWay(way, echo);
    expect((await (await fetch(`${url}/a`)).json()).name).toBe('EncryptionRequired');
  });
});

test.each(WAYS_WITH_WEBSOCKETS)('%s carries a WebSocket', async (way) => {
  const sockets = new WebSocketServer({ noServer: true });
  const upgrade = (req, socket, head) =>
    sockets.handleUpgrade(req, socket, head, (peer) =>
      peer.once('message', (text) => {
        peer.send(`${req.url} ${req.headers.authorization} ${text}`);
        peer.close(4001, 'Done');
      }),
    );
  const { api } = await startWay(way, echo, { upgrade });
  const socket = new api.WebSocket('/live?a=1', ['chat'], {
    headers: { authorization: 'Bearer t' },
  });
  const [message, close] = [once(socket, 'message'), once(socket, 'close')];
  await once(socket, 'open');
  socket.send('hello');
  expect([socket.protocol, (await message)[0].data]).toEqual(['chat', '/live?a=1 Bearer t hello']);
  expect((await close)[0]).toMatchObject({ code: 4001, reason: 'Done', wasClean: true });
});
