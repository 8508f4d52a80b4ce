// The middleware's `uploads`, against a sender that can damage and delay what it sends.
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import express5 from 'express';
import express4 from 'express4';
import multer from 'multer';
import { encryption } from '../../../../src/adapters/express.ts';
import { SECRET } from '../../../support/classic.ts';
import { newServiceKey } from '../../../support/sealed.ts';
import { startServer } from '../../../support/service.ts';
import { until } from '../../../support/until.ts';
import { beginUpload, DAMAGE, PIECE } from '../../../support/uploads.ts';

const key = newServiceKey();
const data = randomBytes(4 * PIECE + 100);
const hashOf = (bytes) => createHash('sha256').update(bytes).digest('hex');

async function startApp(express, uploads = {}) {
  const seen = { started: 0, bytes: 0, events: [], refusals: [] };
  const app = express();
  app.use(
    encryption({
      privateKeys: key.entry,
      bodyLimit: '100kb',
      uploads: { when: (req) => req.path.startsWith('/files'), limit: '1gb', ...uploads },
      onRefusal: ({ name }) => seen.refusals.push(name),
    }),
  );
  app.put('/files/unread', (req, res) => res.status(403).json({}));
  app.put('/files/raw', express.raw({ type: '*/*' }), (req, res) => res.json(++seen.started));
  app.put('/files/form', multer().any(), (req, res) => res.json(++seen.started));
  app.put(['/files', '/files/paused', '/whole'], (req, res) => {
    const hash = createHash('sha256');
    Object.assign(seen, { req, started: seen.started + 1 });
    req.on('data', (piece) => hash.update(piece) && (seen.bytes += piece.length));
    if (req.path.endsWith('paused')) req.pause();
    req.on('end', () => {
      seen.events.push('end');
      const { 'content-type': type, 'content-length': length } = req.headers;
      res.json({ hash: hash.digest('hex'), type, length });
    });
    // This would throw, and end the process, if the refusal had used the response up.
    req.on('error', ({ name }) => seen.events.push(name) && res.status(500).json({ own: true }));
  });
  const { url } = await startServer(app);
  const begin = (path, plaintext = data, claim = {}) =>
    beginUpload(url, key.jwk, path, plaintext, claim);

  /** Once the handler has read the first chunk, `parts` are the ones that are left. */
  async function beginFile(...args) {
    const upload = await begin('/files', ...args);
    upload.outgoing.write(Buffer.concat(upload.parts.splice(0, 2)));
    await until(() => seen.bytes === PIECE);
    return upload;
  }
  return { seen, begin, beginFile };
}

describe.each([
  ['Express 4', express4],
  ['Express 5', express5],
])('%s', (_name, express) => {
  test.each([undefined, data.length])('a handler reads as it arrives (size %s)', async (size) => {
    const { beginFile } = await startApp(express);
    const { outgoing, parts, answer } = await beginFile(data, { size, cty: 'image/png' });
    outgoing.end(Buffer.concat(parts));
    const json = { hash: hashOf(data), type: 'image/png', length: size?.toString() };
    expect(await answer).toEqual({ status: 200, json });
  });

  test.each(Object.keys(DAMAGE))('the request fails, and never ends, if %s', async (name) => {
    const { seen, beginFile } = await startApp(express);
    const { outgoing, parts, answer } = await beginFile();
    outgoing.end(Buffer.concat(DAMAGE[name](parts)));
    expect(await answer).toMatchObject({ status: 400, json: { name: 'UploadDamaged' } });
    expect(seen).toMatchObject({ events: ['UploadDamaged'], refusals: ['UploadDamaged'] });
    expect(seen.req.complete).toBe(false);
  });

  test.each(['raw', 'form'])('the %s parser passes no cut upload on', async (parser) => {
    const { seen, begin } = await startApp(express);
    const head = '--b\r\nContent-Disposition: form-data; name="a"; filename="a"\r\n\r\n';
    const form = Buffer.concat([Buffer.from(head), data, Buffer.from('\r\n--b--\r\n')]);
    const claim = { cty: 'multipart/form-data; boundary=b' };
    const { outgoing, parts, answer } = await begin(`/files/${parser}`, form, claim);
    outgoing.write(Buffer.concat(parts.slice(0, -1)));
    await sleep(100);
    outgoing.end();
    expect((await answer).status).toBe(400);
    expect(seen.started).toBe(0);
  });
});

test.each(Object.keys(DAMAGE))('any other handler never starts if %s', async (name) => {
  const { seen, begin } = await startApp(express5);
  const { outgoing, parts, answer } = await begin('/whole');
  outgoing.end(Buffer.concat([...parts.slice(0, 2), ...DAMAGE[name](parts.slice(2))]));
  expect(await answer).toMatchObject({ status: 400, json: { name: 'InvalidSealedRequest' } });
  expect(seen.started).toBe(0);
});

test('any other handler starts after the last chunk, and keeps bodyLimit', async () => {
  const { seen, begin } = await startApp(express5);
  const { outgoing, parts, answer } = await begin('/whole');
  outgoing.write(Buffer.concat(parts.slice(0, -1)));
  await sleep(100);
  expect(seen.started).toBe(0);
  outgoing.end(parts.at(-1));
  expect((await answer).json).toMatchObject({ hash: hashOf(data), length: `${data.length}` });
  expect((await (await begin('/whole', data, { size: 200_000 })).answer).status).toBe(413);
});

test('a sender who leaves fails the request', async () => {
  const { seen, beginFile } = await startApp(express5);
  (await beginFile()).outgoing.destroy();
  await until(() => seen.events.length > 0);
  expect(seen.events).toEqual(['Error']);
});

test.each([-1, 1])('a size that is off by %d fails the request', async (off) => {
  const { seen, beginFile } = await startApp(express5);
  const { outgoing, parts, answer } = await beginFile(data, { size: data.length + off });
  outgoing.end(Buffer.concat(parts));
  expect((await answer).status).toBe(400);
  expect(seen.events).toEqual(['UploadDamaged']);
});

test.each([{ key: 'short' }, { cty: 'a\r\nb: c' }, { size: -1 }, { size: '1' }])(
  'the claim %j is refused',
  async (claim) => {
    const { answer } = await (await startApp(express5)).begin('/files', data, claim);
    expect((await answer).json.message).toMatch(/the body claim is not valid/);
  },
);

test('a size over the limit is refused before any of the body is sent', async () => {
  const { seen, begin } = await startApp(express5);
  const { answer } = await begin('/files', data, { size: 2 ** 30 + 1 });
  const message = 'The body is larger than 1073741824 bytes';
  expect(await answer).toMatchObject({ status: 413, json: { message } });
  expect(seen.started).toBe(0);
});

test('an upload of unknown size is refused as it passes the limit', async () => {
  const { seen, beginFile } = await startApp(express5, { limit: 2 * PIECE });
  const { outgoing, parts, answer } = await beginFile();
  outgoing.write(Buffer.concat(parts.slice(0, 2)));
  expect((await answer).status).toBe(413);
  expect(seen.events).toEqual(['PayloadTooLarge']);
  expect(seen.bytes).toBeLessThanOrEqual(2 * PIECE);
});

test('a sender who stalls gets 408, and bytes that make no chunk do not help', async () => {
  const { seen, beginFile } = await startApp(express5, { idleTimeoutMs: 500 });
  const { outgoing, answer } = await beginFile();
  const drip = setInterval(() => outgoing.write('x'), 50);
  const message = 'No chunk of the upload has arrived for 500 ms';
  expect(await answer.finally(() => clearInterval(drip))).toMatchObject({ json: { message } });
  expect(seen.events).toEqual(['RequestTimeout']);
});

test('a slow reader holds the sender up, which is not being idle', async () => {
  const { seen, begin } = await startApp(express5, { idleTimeoutMs: 500 });
  const large = Buffer.alloc(32 * 1024 ** 2);
  const { outgoing, parts, answer } = await begin('/files/paused', large);
  outgoing.end(Buffer.concat(parts));
  await until(() => seen.started);
  await sleep(1200);
  expect(seen.req.readableLength).toBeLessThan(512 * 1024);
  seen.req.resume();
  expect((await answer).json.hash).toBe(hashOf(large));
});

test('a sender who goes on after the answer is cut off', async () => {
  const { outgoing, parts, answer } = await (await startApp(express5)).begin('/files/unread');
  outgoing.write(parts[0]);
  expect((await answer).status).toBe(403);
  const drip = setInterval(() => outgoing.write('x'), 50);
  await once(outgoing.socket, 'close').catch(() => {});
  clearInterval(drip);
});

test('a fault in `when` reaches the error handler', async () => {
  const app = express5().use(
    encryption({ privateKeys: key.entry, uploads: { when: (req) => req.no.such, limit: 9 } }),
    // eslint-disable-next-line @typescript-eslint/no-unused-vars -- Express counts the parameters.
    (error, _req, res, _next) => res.status(500).json(error.name),
  );
  const { answer } = await beginUpload((await startServer(app)).url, key.jwk, '/', data);
  expect(await answer).toEqual({ status: 500, json: 'TypeError' });
});

test('classic says that it cannot stream', () => {
  expect(() => encryption({ secret: SECRET, uploads: { when: () => true, limit: '1gb' } })).toThrow(
    'Classic encryption cannot stream',
  );
});
