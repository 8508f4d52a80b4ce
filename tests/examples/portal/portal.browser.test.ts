import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join, resolve } from 'node:path';
import { pipeline, Transform } from 'node:stream';
import { afterAll, afterEach, beforeAll, describe, expect, test } from '@jest/globals';
import { BROWSER_NAMES, launchByName } from '../../support/browser.ts';
import { onCleanup, scratchDirectory } from '../../support/cleanup.ts';
import { launch } from '../../support/process.ts';
import { until } from '../../support/until.ts';
import { send } from '../../support/wire.ts';

/** Paths, the cookie's name, a session's or a file's id, the password, and what the tests type or upload. */
const PRIVATE =
  /\/api\/(records|session|export|live)|portal_session|[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}|"password":|marzipan|Ferritin/i;
/** Firefox reports a WebSocket that a broken line or a reload cuts as if a script had thrown. */
const LOST_SOCKET = /connection to (the server at )?ws:/;
const { SCREENSHOTS } = process.env;

async function startPortal() {
  const run = launch(process.execPath, [resolve('scripts/example.js'), 'portal'], {
    env: { PORT: '0', TMPDIR: scratchDirectory() },
  });
  run.port = await until(() => {
    if (run.isOver) throw new Error(`The portal did not start: ${run.stderr}`);
    return /Open http:\/\/localhost:(\d+)/.exec(run.stdout)?.[1];
  });
  return run;
}

/** The way to the portal. It keeps every byte, can be broken, and can hold an upload after `allowance` bytes. */
async function startLine(port) {
  const line = { bytes: '', isBroken: false, allowance: Infinity };
  const server = createServer((near) => {
    let isScript = false;
    const up = new Transform({
      async transform(data, _encoding, done) {
        if (line.isBroken) return done(new Error('Broken'));
        const text = data.toString('latin1');
        line.bytes += text;
        isScript = /^GET \/(main|worker)\.js /.test(text);
        if (data.length > 10_000) line.allowance -= data.length;
        if (data.length > 10_000) await until(() => line.allowance > 0);
        done(null, data);
      },
    });
    const far = connect(port, '127.0.0.1');
    // The scripts are public, and name the routes.
    far.on('data', (data) => isScript || (line.bytes += data.toString('latin1')));
    pipeline(near, up, far, near, () => {});
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => server.close());
  return Object.assign(line, { url: `http://127.0.0.1:${server.address().port}` });
}

describe.each(BROWSER_NAMES)('%s', (name) => {
  const [downloads, folder] = [scratchDirectory(), scratchDirectory()];
  const errors = [];
  let portal, line, browser, page;

  const textOf = (selector, tab = page) => tab.$eval(selector, (found) => found.innerText);
  const valueOf = (selector) => page.$eval(selector, (found) => found.value);
  const focused = () =>
    page.evaluate(() => document.activeElement.id || document.activeElement.innerText);
  async function sees(text, selector = 'main', tab = page) {
    await until(async () => (await textOf(selector, tab)).includes(text), 30_000).catch(() => {});
    expect(await textOf(selector, tab)).toContain(text);
  }
  async function openTab(hash = '') {
    const tab = await browser.newPage();
    tab.on('pageerror', ({ message }) => LOST_SOCKET.test(message) || errors.push(message));
    await tab.setViewport({ width: 1200, height: 720 });
    await tab.goto(`${line.url}/${hash}`);
    return tab;
  }
  async function goTo(hash, text) {
    await page.evaluate((hash) => (location.hash = hash), hash);
    await sees(text);
  }
  /** After a download in Firefox, the driver's own reload never ends. */
  async function reload() {
    const loadedAt = () =>
      page.evaluate(() => document.readyState === 'complete' && performance.timeOrigin);
    const before = await loadedAt();
    await page.evaluate(() => void setTimeout(() => location.reload()));
    await until(async () => (await loadedAt().catch(() => 0)) > before);
  }
  async function tabTo(text) {
    for (let count = 0; count < 30; count++) {
      await page.keyboard.press('Tab');
      if ((await focused()).includes(text)) return;
    }
    throw new Error(`The Tab key does not reach ${text}`);
  }
  async function choose(fileName, content) {
    writeFileSync(join(folder, fileName), content);
    await (await page.$('#file')).uploadFile(join(folder, fileName));
  }
  async function downloaded(fileName) {
    const path = join(downloads, fileName);
    await until(() => existsSync(path) && statSync(path).size > 0);
    return readFileSync(path);
  }
  /** Checks that nothing sticks out at the sides. SCREENSHOTS names a folder for pictures. */
  async function fits(screen) {
    const { scrollWidth, clientWidth } = await page.$eval(
      'html',
      ({ scrollWidth, clientWidth }) => ({ scrollWidth, clientWidth }),
    );
    expect(scrollWidth).toBe(clientWidth);
    if (!SCREENSHOTS) return;
    mkdirSync(SCREENSHOTS, { recursive: true });
    const path = join(SCREENSHOTS, `${name}-${page.viewport().width}-${screen}.png`);
    await page.screenshot({ path, fullPage: true });
  }

  // The tests are one visit, in order.
  beforeAll(async () => {
    [portal, browser] = await Promise.all([startPortal(), launchByName(name, downloads)]);
    line = await startLine(portal.port);
    page = await openTab();
  });
  afterAll(() => browser.close());
  afterEach(() => {
    Object.assign(line, { isBroken: false, allowance: Infinity });
    expect(PRIVATE.exec(line.bytes.replace(/^x-request-id:.*/gim, ''))?.[0]).toBeUndefined();
    expect(errors).toEqual([]);
  });

  test('signs in by keyboard, after a wrong password', async () => {
    await sees('Sign in');
    await tabTo('user');
    await page.keyboard.type('demo');
    await tabTo('password');
    await page.keyboard.type('demos');
    await page.keyboard.press('Enter');
    await sees('That user or password is wrong');
    expect([await valueOf('#user'), await focused()]).toEqual(['demo', 'password']);
    await fits('sign-in');
    await page.keyboard.press('End');
    await page.keyboard.press('Backspace');
    await page.keyboard.press('Enter');
    await sees('Page 1 of 4');
    expect(await focused()).toBe('Your results');
    await sees('Live', 'header');
    await fits('list');
  });

  test('pages, opens a record and saves a note by keyboard, and stays signed in after a reload', async () => {
    await tabTo('older');
    await page.keyboard.press('Enter');
    await sees('Page 2 of 4');
    expect(await focused()).toBe('older');
    await reload();
    await sees('Page 2 of 4');
    await tabTo('No. 1016');
    await page.keyboard.press('Enter');
    await sees('usual range');
    await until(() => page.$eval('#chart img', (image) => image.naturalWidth === 480));
    await tabTo('note');
    await page.keyboard.type('=<b>marzipan</b>, "é"');
    await tabTo('Save');
    await page.keyboard.press('Enter');
    await sees('Saved.');
    expect(await focused()).toBe('Save');
    await tabTo('file');
    await page.click('#back');
    await sees('=<b>marzipan</b>', '#records');
  });

  test('exports CSV, in which a note stays text', async () => {
    await page.click('#export');
    const rows = (await downloaded('lab-results.csv')).toString().trim().split('\r\n');
    expect(rows).toHaveLength(25);
    expect(rows.find((row) => row.startsWith('"1016"'))).toContain(
      `"µg/L","'=<b>marzipan</b>, ""é"""`,
    );
  });

  test("another tab's edit appears at once, and never replaces what is being typed", async () => {
    await goTo('#/records/1015', 'No. 1015');
    const tab = await openTab('#/records/1015');
    async function editThere(text) {
      await tab.bringToFront();
      await sees('No. 1015', 'main', tab);
      await tab.type('#note', text);
      await tab.click('#note-form button');
      await sees('Saved.', 'main', tab);
      await page.bringToFront();
    }
    await editThere('marzipan');
    await until(async () => (await valueOf('#note')) === 'marzipan');
    await page.type('#note', 'mine');
    const mine = await valueOf('#note');
    await editThere(' theirs');
    await page.click('#note-form button');
    await sees('Its note is now “marzipan theirs”');
    expect(await valueOf('#note')).toBe(mine);
    await fits('conflict');
    await page.click('#note-form button', { count: 2 });
    await sees('Saved.');
    await until(() => tab.$eval('#note', (field, mine) => field.value === mine, mine));
    await tab.close();
  });

  test('an upload shows its progress, a file chosen meanwhile waits its turn, and both come back', async () => {
    const content = Buffer.alloc(20 * 1024 ** 2, 'marzipan');
    await goTo('#/records/1014', 'No. 1014');
    await sees('of 25 MB each');
    line.allowance = 4 * 1024 ** 2;
    await choose('marzipan scan.bin', content);
    await until(() => page.$eval('progress', ({ value }) => value > 0.1 && value < 1));
    await choose('marzipan & é.txt', 'marzipan');
    await choose('marzipan unwanted.txt', 'marzipan');
    await choose('marzipan video.bin', Buffer.alloc(25 * 1024 ** 2 + 1));
    await sees('This file is larger than 25 MB');
    await fits('uploads');
    // The second click falls on the next row's button.
    await page.click('#uploads li:nth-child(3) button', { count: 2 });
    expect(await page.$$('#uploads li')).toHaveLength(3);

    line.allowance = Infinity;
    await sees('marzipan & é.txt', '#files');
    await page.click('#uploads li:last-child button');
    expect(await focused()).toBe('file');
    expect(await page.$$('#files li')).toHaveLength(2);
    await page.click('#files a');
    await until(async () => content.equals(await downloaded('marzipan scan.bin')));
    await page.click('#files li:last-child a');
    expect(String(await downloaded('marzipan & é.txt'))).toBe('marzipan');
  });

  test('a broken connection is told in plain words, and loses neither text nor file', async () => {
    await goTo('#/records/1013', 'No. 1013');
    await until(() => page.$eval('#chart img', (image) => image.complete));
    await page.type('#note', 'marzipan');
    line.isBroken = true;
    await page.click('#note-form button');
    await choose('marzipan.txt', 'marzipan');
    await sees('try again', '#note-status');
    await sees('try again', '#uploads');
    expect(await textOf('main')).not.toMatch(/outcome|sealed|fetch|error/i);
    await fits('offline');

    line.isBroken = false;
    await page.click('#uploads button');
    await sees('marzipan.txt', '#files');
    expect(await valueOf('#note')).toBe('marzipan');
    await page.click('#note-form button');
    await sees('Saved.');
    await goTo('#/records/7', 'There is no such record');
    await fits('failure');
  });

  test.each([
    [360, 640],
    [667, 375],
  ])('works at %i × %i', async (width, height) => {
    await page.setViewport({ width, height });
    await goTo('#/pages/2', 'Page 2 of 4');
    await fits('list');
    await page.click('#records a[href$="1014"]');
    await sees('No. 1014 ·', '#about');
    await page.type('#note', 'marzipan');
    await page.click('#note-form button');
    await sees('Saved.');
    await fits('record');
    await page.setViewport({ width: 1200, height: 720 });
  });

  test('the panel shows the real log, whose cookie gets the proxy nothing', async () => {
    const [cookie] = /^cookie: [^\r]+/im.exec(line.bytes);
    const log = await page.$eval('#log', (list) => list.textContent);
    expect(log).toContain(cookie.slice('cookie: '.length));
    expect(log).not.toMatch(PRIVATE);
    expect(await textOf('#log li')).toContain('POST /_sealed → 200');
    await page.click('#try-cookie button');
    await sees('Refused (401)', '#trials');
    expect((await textOf('#trials')).match(/Refused/g)).toHaveLength(2);
    await page.click('#log summary');
    await fits('trial');
    const foreign = await send(`${line.url}/proxy/try-cookie`, {
      headers: { host: 'example.com' },
    });
    expect(foreign.status).toBe(403);
  });

  test('signing out ends the session in every tab, and the portal stops cleanly', async () => {
    const tab = await openTab();
    await sees('Live', 'header', tab);
    await tab.click('#account button', { count: 2 });
    await sees('Sign in', 'main', tab);
    await page.bringToFront();
    await sees('Sign in');
    expect(await page.content()).not.toContain('marzipan');
    await reload();
    await sees('Sign in');
    await page.setViewport({ width: 360, height: 640 });
    await fits('sign-in');
    portal.child.kill();
    expect([await portal.exited, portal.stderr]).toEqual([0, '']);
  });
});
