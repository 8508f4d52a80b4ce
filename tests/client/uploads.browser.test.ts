import { createHash, randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, expect, jest, test } from '@jest/globals';
import { route, z } from '../../src/index.ts';
import { bundle, launchBrowser } from '../support/browser.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';

const key = newServiceKey();
const data = randomBytes(20 * 1024 ** 2 + 1);
const hash = createHash('sha256').update(data).digest('hex');
const file = join(scratchDirectory(), 'photo.png');
writeFileSync(file, data);

async function receiptFor(pieces, type) {
  const sum = createHash('sha256');
  for await (const piece of pieces) sum.update(piece);
  return { hash: sum.digest('hex'), type };
}
const shared = { method: 'put', response: z.object({ hash: z.string(), type: z.string() }) };
const routes = [
  route({
    ...shared,
    path: '/v1/files',
    summary: 'Hashes an upload',
    upload: { contentType: 'image/png', limit: '1gb' },
    handler: ({ upload, req }) => receiptFor(upload, req.get('content-type')),
  }),
  route({
    ...shared,
    path: '/v1/forms',
    summary: "Hashes a form's file",
    bodyLimit: '30mb',
    body: z.object({ photo: z.file() }),
    handler: ({ body: { photo } }) => receiptFor(photo.stream(), photo.type),
  }),
];

const site = await startServer((_req, res) =>
  res.setHeader('content-type', 'text/html').end('<input type="file">'),
);
const env = { ENCRYPTION_PRIVATE_KEYS: key.entry, REQUIRE_ENCRYPTION: 'true' };
const [service, script, browser] = await Promise.all([
  startService({ ...env, CORS_ORIGINS: site.url }, routes),
  bundle('sealwire/client', 'sealwire'),
  launchBrowser(),
]);
afterEach(() => jest.restoreAllMocks());
afterAll(() => browser.close());

/** Runs `send(api, file)` in a page whose user has chosen the file. */
async function inPage(send) {
  const page = await browser.newPage();
  await page.exposeFunction('advanceService', (ms) => {
    const { now } = Date;
    jest.spyOn(Date, 'now').mockImplementation(() => now() + ms);
  });
  await page.goto(site.url);
  await page.addScriptTag({ content: script });
  await page.locator('input').setInputFiles(file);
  const wire = page.waitForRequest((sent) => sent.method() === 'POST', { timeout: 0 });
  const options = JSON.stringify({ baseUrl: service.url, publicKey: key.jwk });
  const answer = await page.evaluate(
    `(${send})(sealwire.createFetch(${options}), document.querySelector('input').files[0])
      .then((response) => response.json())`,
  );
  const outerType = (await wire).headers()['content-type'];
  await page.close();
  return { ...answer, outerType };
}

const RECEIVED = { hash, type: 'image/png', outerType: 'application/vnd.sealwire' };

test('a file is sent over HTTP/1.1', async () => {
  expect(await inPage(`(api, body) => api('/v1/files', { method: 'PUT', body })`)).toEqual(
    RECEIVED,
  );
});

test('so does a form', async () => {
  const send = `(api, file) => {
    const body = new FormData();
    body.set('photo', file);
    return api('/v1/forms', { method: 'PUT', body });
  }`;
  expect(await inPage(send)).toEqual(RECEIVED);
});

test('a stream is dated after it has been encrypted', async () => {
  // As the stream ends, all clocks go on by two minutes, as if it had taken that long.
  const send = `(api, file) => {
    async function flush() {
      for (const clock of [Date, performance]) {
        const now = clock.now.bind(clock);
        clock.now = () => now() + 120000;
      }
      await advanceService(120000);
    }
    const body = file.stream().pipeThrough(new TransformStream({ flush }));
    const headers = { 'content-type': file.type };
    return api('/v1/files', { method: 'PUT', headers, body, duplex: 'half' });
  }`;
  expect(await inPage(send)).toEqual(RECEIVED);
});
