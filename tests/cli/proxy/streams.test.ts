// Each side waits for the other, so a proxy that held a stream back would never finish.
import { createHash, randomBytes } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { request } from 'node:http';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { describe, expect, test } from '@jest/globals';
import { readEvents } from '../../../src/client/index.ts';
import { route, z } from '../../../src/index.ts';
import { startService } from '../../support/service.ts';
import { openSocket, startProxy } from '../../support/wire.ts';
import { until } from '../../support/until.ts';
import { runProxy, SEALED } from './start.ts';

const OCTETS = 'application/octet-stream';
const PIECE = randomBytes(256 * 1024);
const handlers = new EventEmitter();

const routes = [
  route({
    method: 'get',
    path: '/v1/events',
    summary: 'Counts when it is told to',
    events: z.int(),
    async *handler({ signal }) {
      signal.addEventListener('abort', () => handlers.emit('left'));
      const told = once(handlers, 'go on', { signal });
      yield 1;
      await told;
      yield 2;
    },
  }),
  route({
    method: 'get',
    path: '/v1/file',
    summary: 'Sends a file',
    contentType: OCTETS,
    handler: ({ res }) => pipeline(Readable.from([PIECE, PIECE]), res.type(OCTETS)),
  }),
  route({
    method: 'put',
    path: '/v1/file',
    summary: 'Hashes a file',
    upload: { contentType: OCTETS, limit: '4mb' },
    response: z.string(),
    async handler({ upload }) {
      const hash = createHash('sha256');
      upload.on('error', () => {}).on('close', () => handlers.emit('ended', upload.readableEnded));
      for await (const piece of upload) handlers.emit('piece', hash.update(piece));
      return hash.digest('hex');
    },
  }),
];
const service = await startService(SEALED, routes);
const { url, port } = await runProxy(service.url);

describe('answers', () => {
  test('an event arrives before the next is made', async () => {
    const seen = [];
    for await (const { data } of readEvents(await fetch(`${url}/v1/events`))) {
      seen.push(data);
      handlers.emit('go on');
    }
    expect(seen).toEqual([1, 2]);
  });

  test('the handler hears that its caller has left', async () => {
    const { body } = await fetch(`${url}/v1/events`);
    const left = once(handlers, 'left');
    await body.cancel();
    await expect(left).resolves.toEqual([]);
  });

  test('a download that was cut on the way fails', async () => {
    const cdn = await startProxy(service.url);
    const download = `${(await runProxy(cdn.url)).url}/v1/file`;
    expect((await (await fetch(download)).arrayBuffer()).byteLength).toBe(2 * PIECE.length);

    cdn.handle = async (message, forward) => {
      const answer = await forward(message);
      return { ...answer, body: answer.body.subarray(0, PIECE.length) };
    };
    const cut = await fetch(download);
    expect(cut.status).toBe(200);
    await expect(cut.arrayBuffer()).rejects.toThrow();
  });
});

describe('uploads', () => {
  async function beginUpload() {
    const upload = request(`${url}/v1/file`, {
      method: 'PUT',
      headers: { 'content-type': OCTETS },
    });
    upload.write(PIECE);
    await once(handlers, 'piece');
    return upload;
  }

  test('the first piece arrives before the last is sent', async () => {
    const [response] = await once((await beginUpload()).end(PIECE), 'response');
    const digest = createHash('sha256').update(PIECE).update(PIECE).digest('hex');
    expect(JSON.parse(await text(response))).toBe(digest);
  });

  test('one that its caller breaks off never looks whole', async () => {
    (await beginUpload()).on('error', () => {}).destroy();
    expect(await once(handlers, 'ended')).toEqual([false]);
  });

  test('a caller who sends everything before it reads gets the refusal', async () => {
    const body = Buffer.alloc(32 * 1024 ** 2);
    const head = `Host: localhost\r\nContent-Type: ${OCTETS}\r\nContent-Length: ${body.length}`;
    const caller = await openSocket(port, `PUT /v1/file HTTP/1.1\r\n${head}\r\n\r\n`);
    expect(await new Promise((sent) => caller.socket.write(body, sent))).toBeFalsy();
    expect(await until(() => caller.received)).toMatch(/^HTTP\/1.1 413/);
  });
});
