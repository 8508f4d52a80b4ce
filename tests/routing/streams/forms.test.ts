import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import multer from 'multer';
import { route, z } from '../../../src/index.ts';
import { parseMultipart } from '../../../src/middleware/body/multipart.ts';
import { feed, outcome, startStreaming, STREAMING_MODES } from './support.ts';

const MULTIPART = { 'content-type': 'multipart/form-data; boundary=edge' };
const END = '--edge--\r\n';
const part = (disposition, content) =>
  `--edge\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n${content}\r\n`;

const photo = z.object({
  title: z.string().optional(),
  stars: z.coerce.number().optional(),
  place: z.object({ city: z.string() }).optional(),
  image: z.file().max(100_000).optional(),
  extras: z.array(z.file().mime('text/plain')).optional(),
});

async function show(value) {
  if (Array.isArray(value)) return Promise.all(value.map(show));
  return value instanceof File ? [value.name, value.type, await value.text()] : value;
}

async function startForms(mode, more, options) {
  const handler = async ({ body }) => Object.fromEntries(await show(Object.entries(body)));
  const declaration = { method: 'post', path: '/v1/photos', summary: 'Adds a photo', handler };
  const service = await startStreaming(
    mode,
    [route({ ...declaration, body: photo, response: z.any(), ...more })],
    options,
  );
  const post = (init) => outcome(service.fetch('/v1/photos', { method: 'POST', ...init }));
  return {
    ...service,
    post,
    postText: (text) => post({ body: Buffer.from(text, 'latin1'), headers: MULTIPART }),
    postForm(...fields) {
      const body = new FormData();
      for (const field of fields) body.append(...field);
      return post({ body });
    },
  };
}

const textFile = (name, content = 'text') => new File([content], name, { type: 'text/plain' });

describe.each(STREAMING_MODES)('%s', (mode) => {
  test('text, numbers, objects, files and lists of files reach the handler', async () => {
    const { postForm } = await startForms(mode);
    const answer = await postForm(
      ['title', 'Zürich 🙂'],
      ['stars', '5'],
      ['place', '{"city":"Bern"}'],
      ['image', new File(['\r\n--pixels'], 'größe.png', { type: 'image/png' })],
      ['extras', textFile('empty.txt', '')],
    );
    expect(answer.body).toEqual({
      title: 'Zürich 🙂',
      stars: 5,
      place: { city: 'Bern' },
      image: ['größe.png', 'image/png', '\r\n--pixels'],
      extras: [['empty.txt', 'text/plain', '']],
    });
    const listed = await postForm(['extras[]', textFile('a')], ['extras[]', textFile('b')]);
    expect(listed.body.extras.map(([name]) => name)).toEqual(['a', 'b']);
  });

  test('a file is held to its schema, and a form without files may be JSON', async () => {
    const { post, postForm, call } = await startForms(mode);
    const { status, body } = await postForm(
      ['image', textFile('large', 'a'.repeat(100_001))],
      ['extras', new File(['a'], 'page', { type: 'text/html' })],
    );
    expect([status, Object.keys(body.fields)]).toEqual([400, ['image', 'extras.0']]);
    expect((await call('POST', '/v1/photos', { json: { stars: 1 } })).body).toEqual({ stars: 1 });
    expect((await post({ body: 'text' })).body.message).toContain('must be multipart/form-data');
  });

  test("a file's name stays text, and loses its folders", async () => {
    const { postText } = await startForms(mode);
    const send = (name) => postText(part(`name="image"; filename="${name}"`, 'a') + END);
    for (const [given, seen] of [
      ['<img src=x> $(date).png', '<img src=x> $(date).png'],
      ['../../notes.txt', 'notes.txt'],
      ['C:\\Users\\notes.txt', 'notes.txt'],
      ['..', ''],
    ])
      expect((await send(given)).body.image[0]).toBe(seen);
    expect((await send('a.exe\0.png')).body.message).toContain('control character');
  });

  test('a file input that was left empty is no file, and invalid UTF-8 is refused', async () => {
    const { postText } = await startForms(mode);
    expect((await postText(part('name="image"; filename=""', '') + END)).body).toEqual({});
    expect((await postText(part('name="title"', '\xff') + END)).body.message).toContain('UTF-8');
  });

  test('bodyLimit bounds the whole form, and a form has at most 1000 parts', async () => {
    const { postForm, postText } = await startForms(mode, {
      body: z.object({ image: z.file().optional() }),
      bodyLimit: '3mb',
    });
    const ofSize = (size) => postForm(['image', textFile('a', 'a'.repeat(size))]);
    expect((await ofSize(3e6)).body.image[2]).toHaveLength(3e6);
    expect((await ofSize(4e6)).status).toBe(413);
    const withParts = (count) => postText(part('name="a"', '').repeat(count) + END);
    expect((await withParts(1000)).status).toBe(200);
    for (const count of [1001, 50_000])
      expect(await withParts(count)).toMatchObject({
        status: 413,
        body: { message: 'A form may have at most 1000 parts' },
      });
  });

  test("a steady sender outlasts the request's deadline, and one that trickles gets 408", async () => {
    const env = { REQUEST_TIMEOUT_MS: '1000', HEADERS_TIMEOUT_MS: '1000' };
    const { post } = await startForms(mode, { body: z.object({ image: z.file() }) }, { env });
    const [steady, slow] = [feed(), feed()];
    for (const source of [steady, slow])
      source.send(part('name="image"; filename="a"', 'a'.repeat(40_000)));
    const answers = [steady, slow].map(({ init }) => post({ ...init, headers: MULTIPART }));
    let isRefused = false;
    void answers[1].then(() => (isRefused = true));
    for (let sent = 0; sent < 12; sent++) {
      steady.send(await sleep(200, 'a'.repeat(40_000)));
      if (!isRefused) slow.send('a');
    }
    expect(isRefused).toBe(true);
    steady.send(`\r\n${END}`);
    steady.end();
    expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([200, 408]);
  });

  test('multer in use reads the form itself', async () => {
    const { postForm } = await startForms(mode, { use: [multer().none()] });
    expect((await postForm(['stars', '4'])).body).toEqual({ stars: 4 });
  });
});

describe('a form', () => {
  const whole = `${part('name="title"', 'abc')}${part('name="image"; filename="a"', 'pixels')}--edge--`;

  test('is refused wherever it is cut', async () => {
    const { postText, post } = await startForms('plain');
    expect((await postText(whole)).status).toBe(200);
    for (let length = 1; length < whole.length; length++)
      expect([length, (await postText(whole.slice(0, length))).body.name]).toEqual([
        length,
        'InvalidBody',
      ]);
    const noBoundary = { 'content-type': 'multipart/form-data' };
    expect((await post({ body: whole, headers: noBoundary })).body.name).toBe('InvalidBody');
  });

  test('is read as it was sent, however it is split on the way', async () => {
    const content = fc.array(fc.constantFrom('\r', '\n', '-', '--edg', 'x'), { maxLength: 30 });
    const cuts = fc.array(fc.integer({ min: 1, max: 20 }), { minLength: 1 });
    await fc.assert(
      fc.asyncProperty(content, cuts, async (chosen, sizes) => {
        const text = chosen.join('');
        const bytes = Buffer.from(part('name="a"', text) + part('name="b"', text) + END);
        const pieces = [];
        for (let start = 0; start < bytes.length; start += pieces.at(-1).length)
          pieces.push(bytes.subarray(start, start + sizes[pieces.length % sizes.length]));
        const fields = await parseMultipart(Readable.from(pieces), MULTIPART['content-type']);
        expect(fields).toEqual({ a: text, b: text });
      }),
      { seed: 13, numRuns: 300 },
    );
  });

  test('that is malformed always gets an answer, and never a 500', async () => {
    const { postText } = await startForms('plain');
    const pieces = [
      '--edge',
      '\r\n',
      '\r\n--edge\r\n',
      '--',
      'a',
      'Content-Disposition: form-data',
      '; name="image"',
      '; filename="a"',
      part('name="title"', 'a'),
      END,
    ];
    await fc.assert(
      fc.asyncProperty(
        fc.array(fc.constantFrom(...pieces), { size: 'medium', maxLength: 14 }),
        async (chosen) => {
          expect([200, 400]).toContain((await postText(chosen.join(''))).status);
        },
      ),
      { seed: 13, numRuns: 400 },
    );
  });
});
