// A handler that reads and answers as a generated script says, and notes all that it saw.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { sampleBytes } from '../support/ciphertexts.ts';
import { scratchDirectory } from '../support/cleanup.ts';

/** Around a record, a kept answer, and the largest body that the client seals in one step. */
export const SIZES = [0, 1, 127, 5000, 16_384, 65_535, 65_537, 300_000, 1_100_000];
const NOISE = sampleBytes(Math.max(...SIZES));
export const bytesOf = (size) => NOISE.subarray(0, size);
export const textOf = (size) => 'thé ☕'.padEnd(size, 'tea').slice(0, size);
export const digest = (bytes) =>
  `${bytes.length}:${createHash('sha256').update(bytes).digest('hex').slice(0, 12)}`;

export function cutUp(bytes, count) {
  const step = Math.ceil(bytes.length / count);
  return Array.from({ length: count }, (_, at) => bytes.subarray(at * step, (at + 1) * step));
}

const folder = scratchDirectory();
const fileOf = (size) => join(folder, `${size}.bin`);
for (const size of SIZES) writeFileSync(fileOf(size), bytesOf(size));

async function drip(res, size) {
  for (const piece of cutUp(bytesOf(size), 3)) await nextTurn(res.write(piece));
  res.end();
}

/** Each takes a `res` whose status and headers are set, and a size. */
export const ANSWERS = {
  json: (res, size) => res.json({ text: textOf(size) }),
  'send text': (res, size) => res.send(textOf(size)),
  'send bytes': (res, size) => res.send(bytesOf(size)),
  'send with an ETag': (res, size) => res.set('ETag', '"v7"').send(bytesOf(size)),
  'send gzip': (res, size) => res.set('Content-Encoding', 'gzip').send(gzipSync(textOf(size))),
  sendStatus: (res) => res.sendStatus(res.statusCode),
  end: (res) => res.end(),
  'end with hex': (res, size) => res.end(bytesOf(size).toString('hex'), 'hex'),
  'writeHead with an object': (res, size) =>
    res.writeHead(res.statusCode, { 'X-Own': ['a', 'b'] }).end(bytesOf(size)),
  'writeHead with a message': (res, size) =>
    res.writeHead(res.statusCode, 'Quite fine', ['X-Own', 'a']).end(bytesOf(size)),
  'writeHead with its own framing': (res, size) =>
    res.writeHead(200, { 'Transfer-Encoding': 'chunked', Connection: 'close' }).end(bytesOf(size)),
  'early hints': (res, size) => {
    res.writeEarlyHints({ link: '</a.css>; rel=preload' });
    res.send(bytesOf(size));
  },
  pieces: drip,
  'pieces with a length': (res, size) => drip(res.set('Content-Length', size), size),
  'pieces after flushHeaders': (res, size) => drip(res, size, res.flushHeaders()),
  'pieces from one buffer'(res) {
    const piece = Buffer.from('aaaa');
    res.write(piece, () => res.end(piece.fill('b')));
  },
  trailers(res, size) {
    res.write(bytesOf(size));
    res.addTrailers({ 'X-Sum': '1' });
    res.end();
  },
  pipe: (res, size) => Readable.from(cutUp(bytesOf(size), 5)).pipe(res),
  sendFile: (res, size) => res.status(200).sendFile(fileOf(size)),
  download: (res, size) => res.status(200).download(fileOf(size), 'thé.bin'),
  redirect: (res) => res.redirect(303, '/élsewhere?a=1'),
  'a thrown error'() {
    throw Object.assign(new Error('No tea'), { status: 418, stack: 'No tea' });
  },
};

/** None of these may pass for a whole answer, unless it does so in plaintext too. */
export const BROKEN_ANSWERS = {
  'less than its length': (res, size) =>
    res.set({ 'Content-Length': size + 9, Connection: 'close' }).end(bytesOf(size)),
  'a destroyed response': (res) => res.destroy(),
  'a destroyed socket': (res) => res.socket.destroy(),
  'a reset': (res) => res.socket.resetAndDestroy(),
  'a socket that is ended half way': (res, size) =>
    res.write(bytesOf(size + 1), () => res.socket.end()),
  'a response that is destroyed half way': (res, size) =>
    res.write(bytesOf(size + 1), () => res.destroy()),
  'an error half way': (res, size) =>
    new Promise((_, fail) => res.write(bytesOf(size + 1), () => fail(new Error('No tea')))),
};

/** These describe one hop, or what the client can inflate. */
const OF_ONE_HOP = /^(connection|transfer-encoding|content-length|accept-encoding)$/;
const BOUNDARY = /formdata-undici-\d+/g;

function headOf(req) {
  const { method, url, originalUrl, query, ip, protocol, hostname } = req;
  const headers = Object.entries(req.headersDistinct)
    .filter(([name]) => !OF_ONE_HOP.test(name) && !['host', 'x-request-id'].includes(name))
    .map(([name, values]) => [name, values.map((value) => value.replace(BOUNDARY, ''))]);
  return {
    ...{ method, url, originalUrl, query, ip, protocol, hostname },
    headers: Object.fromEntries(headers),
  };
}

async function bodyOf(req, onPiece = () => {}) {
  const pieces = [];
  try {
    for await (const piece of req) onPiece(pieces.push(piece));
  } catch {
    return 'cut off';
  }
  const body = Buffer.concat(pieces);
  const isTrue = Number(req.headers['content-length'] ?? body.length) === body.length;
  return isTrue ? digest(body.toString('latin1').replace(BOUNDARY, '')) : 'not of its length';
}

async function play(req, res, { reads, answer, leaves }, { seen, reached }) {
  const closed = once(res, 'close');
  seen.head = headOf(req);
  const read = async () => (seen.body = await bodyOf(req));
  if (leaves === 'during the upload') {
    const broken = closed.then(() => 'cut off');
    seen.body = await Promise.race([bodyOf(req, () => reached(leaves)), broken]);
    return;
  }
  if (reads === 'first') await read();
  const reading = reads === 'last' && read();

  if (leaves) {
    reached('before the answer');
    if (leaves === 'during the answer') res.write('begun');
    // A write is not cut off before its answer shows that it cannot be kept.
    const ticking = setInterval(() => res.write('more'), 20);
    await closed.finally(() => clearInterval(ticking));
    seen.isFinished = res.writableEnded;
    return;
  }
  for (const [name, value] of answer.headers) res.append(name, value);
  await { ...ANSWERS, ...BROKEN_ANSWERS }[answer.style](res.status(answer.status), answer.size);
  await Promise.all([closed, reading]);
}

/** `expect` sets the script of the next request, and gives what its handler saw, once that is over. */
export function scriptedHandler() {
  let current;
  return {
    expect(script, reached) {
      const run = (current = { script, reached, seen: { runs: 0 } });
      return async () => (await run.over, run.seen);
    },
    handler(req, res, next) {
      current.seen.runs++;
      current.over = play(req, res, current.script, current).catch(next);
    },
  };
}
