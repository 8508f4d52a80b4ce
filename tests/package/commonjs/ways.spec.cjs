// Run by Jest as it comes, whose sandbox has no import() and globals of its own.
const { generateKeyPairSync } = require('node:crypto');
const { once } = require('node:events');
const { createServer } = require('node:http');
const { afterEach, expect, test } = require('@jest/globals');
const express = require('express');
const { createFetch } = require('sealwire-client');
const { encryption, sealedServer } = require('sealwire-express');
const { WebSocketServer } = require('ws');

const pair = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const privateKeys = pair.privateKey.export({ type: 'pkcs8', format: 'pem' });
const publicKey = pair.publicKey.export({ format: 'jwk' });
const sealing = { privateKeys, paths: ['/echo'] };
const secret = 'sixteen or more characters';

function echoing(...middleware) {
  const app = express().use(...middleware, express.json({ limit: '1mb' }));
  return createServer(app.post('/echo', (req, res) => res.json(req.body)));
}

let listening;
afterEach(() => void listening.close().closeAllConnections());

async function urlOf(server) {
  listening = server;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

test.each([
  ['classic', () => echoing(encryption({ secret })), { secret }],
  ['encryption()', () => echoing(encryption(sealing)), { publicKey }],
  ['sealedServer', () => sealedServer(echoing(), sealing), { publicKey }],
])(
  '%s carries a large body both ways, and refuses plaintext',
  async (_, newServer, ofClient) => {
    const baseUrl = await urlOf(newServer());
    const body = JSON.stringify({ text: 'tea '.repeat(100_000) });
    const request = { method: 'POST', headers: { 'content-type': 'application/json' }, body };
    const url = `${baseUrl}/echo`;
    expect(await (await createFetch({ baseUrl, ...ofClient })(url, request)).text()).toBe(body);
    expect(await (await fetch(url, request)).text()).toContain('EncryptionRequired');
  },
  60_000,
);

test('a sealed WebSocket carries text and bytes', async () => {
  const server = echoing();
  new WebSocketServer({ server }).on('connection', (socket) =>
    socket.on('message', (data, binary) => socket.send(data, { binary })),
  );
  const api = createFetch({ baseUrl: await urlOf(sealedServer(server, sealing)), publicKey });
  const socket = new api.WebSocket('/echo');
  socket.binaryType = 'arraybuffer';
  await once(socket, 'open');
  async function echoOf(message) {
    socket.send(message);
    return (await once(socket, 'message'))[0].data;
  }
  expect(await echoOf('tea')).toBe('tea');
  expect([...new Uint8Array(await echoOf(Uint8Array.of(1, 2).buffer))]).toEqual([1, 2]);
  socket.close();
  await once(socket, 'close');
}, 60_000);
