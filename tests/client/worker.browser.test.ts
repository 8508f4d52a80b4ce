// The portal's service worker, which is also the manual's.
import { createHash, randomBytes } from 'node:crypto';
import { createReadStream, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from '@jest/globals';
import { build } from 'esbuild';
import express from 'express';
import { BROWSER_NAMES, launchByName } from '../support/browser.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { startFront } from '../support/front.ts';
import { until } from '../support/until.ts';
import { KEY, startWay } from '../support/ways.ts';

const MEBIBYTE = randomBytes(1024 ** 2);
const media = scratchDirectory();
let files, seen, finishDownload;

async function bundled(name, globalName) {
  const { outputFiles } = await build({
    entryPoints: [`examples/portal/page/${name}`],
    tsconfig: 'examples/portal/page/tsconfig.json',
    define: { PUBLIC_KEY: JSON.stringify(KEY.jwk) },
    bundle: true,
    globalName,
    write: false,
  });
  return outputFiles[0].text;
}

/** Ten minutes of silence, as WAV. A `<video>` plays it, and it needs no encoder. */
function recording(rate = 44_100, bytes = rate * 600) {
  const file = Buffer.alloc(44 + bytes, 128);
  file.write('RIFF....WAVEfmt ....................data', 'latin1');
  const numbers = {
    4: 36 + bytes,
    16: 16,
    20: 0x10001,
    24: rate,
    28: rate,
    32: 0x80001,
    40: bytes,
  };
  for (const [offset, number] of Object.entries(numbers)) file.writeUInt32LE(number, +offset);
  return file;
}

const app = express()
  .use((req, _res, next) => {
    seen.push({ method: req.method, path: req.path, ...req.headers });
    next();
  })
  .get('/api/sign-in', (_req, res) => res.cookie('id', 'marzipan').redirect(303, '/api/report'))
  .get('/api/report', (req, res) => res.send(`<h1>Report for ${req.headers.cookie}</h1>`))
  .get('/api/scan', (_req, res) =>
    res.type('svg').send('<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7"/>'),
  )
  .get('/api/events', (req, res) => {
    const last = req.get('last-event-id');
    res.type('text/event-stream').write(`retry: 10\nid: 1\ndata: after ${last}\n\n`);
    if (!last) res.end();
  })
  .get('/api/archive', async (_req, res) => {
    res.attachment('archive.bin');
    for (let count = 0; count < 64; count++) {
      if (count === 48) await new Promise((resolve) => (finishDownload = resolve));
      await new Promise((resolve) => res.write(MEBIBYTE, resolve));
    }
    res.end();
  })
  .get('/api/endless', (_req, res) => res.attachment('cut.bin').write(MEBIBYTE))
  .use('/api', express.static(media));

beforeAll(async () => {
  writeFileSync(join(media, 'recording.wav'), recording());
  const script = await bundled('start-worker.ts', 'portal');
  files = {
    '/': ['text/html', `<link rel="icon" href="data:,"><script>${script}</script><body>`],
    '/worker.js': ['text/javascript', await bundled('worker.js')],
  };
});

test.each(['worker.js', 'start-worker.ts'])('wiki/client.md shows %s as it is', (name) => {
  const code = readFileSync(`examples/portal/page/${name}`, 'utf8').replace(/^\/\* global.*\n/, '');
  expect(readFileSync('wiki/client.md', 'utf8')).toContain(code);
});

describe.each(BROWSER_NAMES)('%s', (name) => {
  const downloads = scratchDirectory();
  let browser, front, page;
  const add = (html) =>
    page.evaluate((html) => document.body.insertAdjacentHTML('beforeend', html), html);
  const startWorker = () => page.evaluate(() => window.portal.startWorker());
  const shows = (text) => until(async () => (await page.content().catch(() => '')).includes(text));
  const sizeOf = (file) => statSync(join(downloads, file), { throwIfNoEntry: false })?.size;
  const unsealed = () => [...new Set(front.targets)].filter((each) => each.startsWith('/api'));
  const widthOf = (src) =>
    page.evaluate(async (src) => {
      const image = Object.assign(new Image(), { src });
      await image.decode().catch(() => {});
      return image.naturalWidth;
    }, src);

  beforeAll(async () => void (browser = await launchByName(name, downloads)));
  afterAll(() => browser.close());
  // Each test has an origin of its own, and so a first visit.
  beforeEach(async () => {
    seen = [];
    front = await startFront(await startWay('sealedServer', app), files);
    page = await browser.newPage();
    await page.goto(front.url);
  });
  afterEach(() => page.close());

  test('an image is sealed once the worker has started, also after a forced reload', async () => {
    for (const visit of ['first', 'forced']) {
      expect(await widthOf(`/api/scan?early-${visit}`)).toBe(0);
      await startWorker();
      expect(await widthOf(`/api/scan?${visit}`)).toBe(7);
      // Firefox's driver has no forced reload, but its `location.reload` has.
      await (name === 'Firefox'
        ? Promise.all([page.waitForNavigation(), page.evaluate(() => location.reload(true))])
        : page.reload({ ignoreCache: true }));
    }
    expect(unsealed()).toEqual(['/api/scan?early-first', '/api/scan?early-forced']);
  });

  test('a video seeks with Range', async () => {
    await startWorker();
    await add('<video src="/api/recording.wav" preload="metadata"></video>');
    const played = await page.$eval('video', async (video) => {
      const next = (type) =>
        new Promise((resolve, reject) => {
          video.addEventListener(type, resolve);
          video.onerror = () => reject(new Error(video.error.message));
        });
      if (video.readyState === 0) await next('loadedmetadata');
      video.currentTime = 590;
      await next('seeked');
      return [video.duration, video.currentTime].map(Math.round);
    });
    expect(played).toEqual([600, 590]);
    expect(seen.some(({ range }) => /^bytes=[1-9]\d{7}-/.test(range))).toBe(true);
    expect(unsealed()).toEqual([]);
    expect(front.log).not.toMatch(/^range/im);
  });

  test('a link follows a redirect that sets a cookie', async () => {
    await startWorker();
    await add('<a href="/api/sign-in">Sign in</a>');
    await page.click('a');
    await page.waitForSelector('h1');
    expect(await page.$eval('h1', (heading) => [heading.textContent, location.pathname])).toEqual([
      'Report for id=marzipan',
      '/api/report',
    ]);
    expect(front.log).not.toMatch(/marzipan|sign-in/);
    expect(unsealed()).toEqual([]);
  });

  test('an EventSource gets events as they come, and reconnects', async () => {
    await startWorker();
    const events = await page.evaluate(async () => {
      const source = new EventSource('/api/events');
      const next = () => new Promise((resolve) => (source.onmessage = ({ data }) => resolve(data)));
      const both = [await next(), await next()];
      source.close();
      return both;
    });
    // Chromium does not show Last-Event-ID to a worker.
    expect(events).toEqual(['after undefined', name === 'Firefox' ? 'after 1' : 'after undefined']);
    expect(unsealed()).toEqual([]);
  });

  test('a large download reaches the disk before its end has been sent', async () => {
    await startWorker();
    await add('<a href="/api/archive">Download</a>');
    await page.click('a');
    await until(() => readdirSync(downloads).some((file) => sizeOf(file) > 40 * MEBIBYTE.length));
    await until(() => finishDownload);
    finishDownload();
    finishDownload = undefined;
    await until(() => sizeOf('archive.bin') === 64 * MEBIBYTE.length);
    const [got, expected] = [createHash('sha256'), createHash('sha256')];
    for await (const piece of createReadStream(join(downloads, 'archive.bin'))) got.update(piece);
    for (let count = 0; count < 64; count++) expected.update(MEBIBYTE);
    expect(got.digest('hex')).toBe(expected.digest('hex'));
    expect(unsealed()).toEqual([]);
  });

  // Firefox keeps its .part file, and so gives no sign to wait for.
  if (name === 'Chromium')
    test('a download that is cut off is not saved as whole', async () => {
      await startWorker();
      await add('<a href="/api/endless">Download</a>');
      await page.click('a');
      const others = () => readdirSync(downloads).filter((file) => file !== 'archive.bin');
      await until(() => others().some((file) => sizeOf(file) > 0));
      front.close();
      await until(() => others().every((file) => !file.endsWith('.crdownload')));
      expect(others()).toEqual([]);
    });

  test("another site's form gets neither to the app nor to the proxy", async () => {
    await startWorker();
    const form = `<form method="post" action="${front.url}/api/pay"><button>Win</button></form>`;
    const other = await startFront(front.service, { '/': ['text/html', form] });
    await page.goto(`http://localhost:${other.port}`);
    await page.click('button');
    await shows('Only links work here');
    expect([seen, unsealed()]).toEqual([[], []]);
  });

  test('a proxy that breaks the tunnel gets no path in plaintext', async () => {
    await startWorker();
    await front.service.close();
    expect(await widthOf('/api/scan')).toBe(0);
    await add('<a href="/api/report">Report</a>');
    await page.click('a');
    await shows('This could not be loaded');
    expect(unsealed()).toEqual([]);
  });

  test('these requests go around the worker', async () => {
    await startWorker();
    await add(`<a download href="/api/scan?download">Save</a><iframe src="/api/scan?iframe"></iframe>
      <embed src="/api/scan?embed" type="image/svg+xml"><object data="/api/scan?object"></object>`);
    await page.click('a');
    await page.evaluate(
      () => new Promise((done) => (new WebSocket('/api/live').onclose = () => done())),
    );
    await until(() => seen.length + unsealed().length >= 5);
    const around = ['/api/live', '/api/scan?embed', '/api/scan?object'];
    if (name === 'Chromium') around.push('/api/scan?download');
    expect(unsealed().sort()).toEqual(around.sort());
  });
});
