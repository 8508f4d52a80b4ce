import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { resolve } from 'node:path';
import { beforeAll, beforeEach, expect, test } from '@jest/globals';
import { launchBrowser } from '../../support/browser.ts';
import { onCleanup } from '../../support/cleanup.ts';
import { spawnService } from '../../support/process.ts';
import { until } from '../../support/until.ts';

const LAST_WORDS = 'their timing.';
let service, browser, proxyUrl, page, recorded, complaints;

/** Passes bytes on as they come, and keeps them all in `recorded`. */
async function startRecorder(port) {
  const server = createServer((near) => {
    const far = connect(port, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on('data', (data) => (recorded += data.toString('latin1'))).pipe(to);
      from.on('error', () => {}).on('close', () => to.destroy());
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => server.close());
  return `http://127.0.0.1:${server.address().port}`;
}

beforeAll(async () => {
  service = await spawnService({}, { args: [resolve('scripts/example.js'), 'chat'] });
  proxyUrl = await startRecorder(service.port);
  browser = await launchBrowser();
  onCleanup(() => browser.close());
});

beforeEach(async () => {
  complaints = [];
  page = await browser.newPage();
  page.on('pageerror', (error) => complaints.push(error.message));
  page.on('console', (line) => line.type() === 'error' && complaints.push(line.text()));
  await page.goto(proxyUrl);
  recorded = '';
});

const reply = () => page.locator('.theirs .bubble').last();

async function ask(text) {
  await page.getByLabel('Your message').fill(text);
  await page.getByRole('button', { name: 'Send' }).click();
  await reply().getByText('You wrote').waitFor();
}

test('an answer streams in, and the panel shows the ciphertext that a real proxy saw', async () => {
  await ask('Is <b>marzipan</b> a secret?');
  await reply().getByText(LAST_WORDS).waitFor();
  await page.getByRole('button', { name: 'Send' }).waitFor();
  expect(await reply().textContent()).toContain('“Is <b>marzipan</b> a secret?”');
  expect(await page.locator('.theirs .author').textContent()).toBe('Stand-in model');

  const frames = await page.locator('.frames .value').allTextContents();
  expect(frames.length).toBeGreaterThan(50);
  for (const frame of frames) expect(recorded).toContain(frame.slice(1));
  for (const seen of [recorded, await page.locator('#wire').textContent()])
    expect(seen).not.toMatch(/marzipan|stand-in/);
  expect(complaints).toEqual([]);
});

test('Stop ends an answer half way, in the service too, and the next one works', async () => {
  await ask('First');
  await page.getByRole('button', { name: 'Stop' }).click();
  await reply().getByText('Stopped').waitFor();
  expect(await reply().textContent()).not.toContain(LAST_WORDS);
  await until(() => service.logs().some(({ endedBy }) => endedBy === 'disconnect'));
  await ask('Second');
  await reply().getByText(LAST_WORDS).waitFor();
  expect(await reply().textContent()).toContain('Second');
  expect(complaints).toEqual([]);
});

test.each([20, 3_000_000])(
  'a file of %i bytes arrives whole, unseen by the proxy',
  async (size) => {
    const buffer = Buffer.alloc(size, 'marzipan');
    const name = '<i>marzipan & co.txt';
    await page.locator('#file').setInputFiles({ name, mimeType: 'text/plain', buffer });
    await reply().getByText(createHash('sha256').update(buffer).digest('hex')).waitFor();
    expect(await reply().textContent()).toContain(`${size.toLocaleString('en')} bytes of ${name}`);
    expect(recorded.length).toBeGreaterThan(size);
    expect(recorded).not.toContain('marzipan');
    expect(complaints).toEqual([]);
  },
);

test('the service refuses a plain call, and a shutdown marks an answer as not complete', async () => {
  const plain = await fetch(`${service.url}/v1/chat`, { method: 'POST' });
  expect((await plain.json()).name).toBe('EncryptionRequired');
  await ask('word '.repeat(300));
  service.child.kill();
  await reply()
    .getByText(/Not complete.*ShuttingDown/)
    .waitFor();
  expect(await service.exited).toBe(0);
  expect(service.logs().filter(({ level }) => level !== 'info')).toEqual([]);
});
