import { createServer } from 'node:http';
import { beforeAll, expect, test } from '@jest/globals';
import { WebSocketServer } from 'ws';
import { sealedServer } from '../../../src/adapters/node.ts';
import { bundle, launchBrowser } from '../../support/browser.ts';
import { onCleanup } from '../../support/cleanup.ts';
import { startServer } from '../../support/service.ts';
import { KEY, listenOn } from '../../support/ways.ts';
import { attachChat, chat, CHAT, CHAT_SECRETS } from './socket-io.ts';
import { startTap } from './tap.ts';

let page, site;

beforeAll(async () => {
  const browser = await launchBrowser();
  onCleanup(() => browser.close());
  site = await startServer((_req, res) => res.setHeader('content-type', 'text/html').end());
  page = await browser.newPage();
  await page.goto(site.url);
  await page.addScriptTag({ content: await bundle('sealwire/client', 'sealwire') });
  await page.addScriptTag({ content: await bundle('socket.io-client', 'socketIo') });
});

/** Gives the page an `api` for `server`. */
async function sealed(server) {
  const options = { privateKeys: KEY.entry, paths: ['/'], origins: [site.url] };
  const tap = await startTap((await listenOn(sealedServer(server, options))).port);
  const client = JSON.stringify({ baseUrl: tap.url, publicKey: KEY.jwk });
  await page.evaluate(`void (globalThis.api = sealwire.createFetch(${client}))`);
  return tap;
}

test("socket.io's client works in a page on a listed origin", async () => {
  const server = createServer();
  attachChat(server);
  const tap = await sealed(server);
  expect(await page.evaluate(`(${chat})(socketIo, api, '${tap.url}')`)).toEqual(CHAT);
  expect(tap.finds(...CHAT_SECRETS)).toEqual([]);
});

test("a page's WebSocket has its cookies, a sealed credential, Blobs and close codes", async () => {
  const server = createServer((_req, res) =>
    res.setHeader('set-cookie', 'user=secret-cookie; HttpOnly').end(),
  );
  new WebSocketServer({ server }).on('connection', (peer, { headers }) => {
    peer.send(`${headers.cookie} ${headers.authorization}`);
    peer.on('message', (data) => peer.send(data, () => peer.close(4001, 'Done')));
  });
  const tap = await sealed(server);
  const seen = await page.evaluate(async () => {
    const { api } = globalThis;
    await api('/sign-in', { method: 'POST', credentials: 'include' });
    const socket = new api.WebSocket('/live', 'chat', {
      headers: { authorization: 'secret-token' },
    });
    const messages = [];
    socket.onopen = () => socket.send(new Blob(['secret-blob']));
    socket.onmessage = ({ data }) => messages.push(data);
    const { code, reason } = await new Promise((resolve) => (socket.onclose = resolve));
    return [socket.protocol, messages[0], await messages[1].text(), code, reason];
  });
  expect(seen).toEqual(['chat', 'user=secret-cookie secret-token', 'secret-blob', 4001, 'Done']);
  expect(tap.finds('secret-cookie', 'secret-token', 'secret-blob')).toEqual([]);
});
