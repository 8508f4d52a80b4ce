// Keep-alive load on loopback. Requests are finished bytes, so the generator costs far less than any
// server that it measures, and each sealed write can have its own id.
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const SILENCE_MS = 20_000;
/** A busy Node accepts one connection a turn, so all are opened before the first request. */
const CONNECT_MS = 30;
const scratch = Buffer.alloc(256 * 1024);
/** Opening every answer would cost the generator as much as sealing it costs the server. */
const CHECK_EVERY = 100;

/** Calls `onAnswer({ status, closes, body })` for each whole answer. It copies a body only if `keepsBody()`. */
function answerReader(onAnswer, keepsBody) {
  let [text, missing, answer, isChunked, isLast, pieces] = ['', 0];

  /** Takes a head, or the line before a chunk. */
  function begin() {
    if (answer) {
      missing = parseInt(text, 16);
      isLast = missing === 0;
      missing += 2;
    } else {
      answer = { status: Number(text.slice(9, 12)), closes: /^connection: close/im.test(text) };
      isChunked = /^transfer-encoding: chunked/im.test(text);
      [isLast, pieces] = [!isChunked, keepsBody() ? [] : undefined];
      missing = Number(/^content-length: (\d+)/im.exec(text)?.[1] ?? 0);
    }
    text = '';
  }

  return (length) => {
    const bytes = scratch.subarray(0, length);
    for (let at = 0; at < length;) {
      if (missing > 0) {
        const content = Math.min(length - at, missing - (isChunked ? 2 : 0));
        if (content > 0) pieces?.push(Buffer.from(bytes.subarray(at, at + content)));
        const taken = Math.min(length - at, missing);
        at += taken;
        missing -= taken;
      } else {
        const ending = answer ? '\r\n' : '\r\n\r\n';
        // An ending may have been cut in two.
        const found = text ? at + 1 - ending.length : bytes.indexOf(ending, at);
        const end = !text && found === -1 ? length : found + ending.length;
        text += bytes.latin1Slice(at, end);
        at = end;
        if (!text.endsWith(ending)) continue;
        begin();
      }
      if (missing > 0 || !isLast) continue;
      const whole = { ...answer, body: pieces && Buffer.concat(pieces) };
      [answer, isLast] = [undefined, false];
      onAnswer(whole);
    }
  };
}

export function openConnection(port, onAnswer, keepsBody) {
  const onread = { buffer: scratch, callback: answerReader(onAnswer, keepsBody) };
  return connect({ port, host: '127.0.0.1', noDelay: true, onread });
}

/** One socket's requests, one after another. Resolves to whether there are more to send. */
function converse(port, begun, next, record) {
  return new Promise((resolve) => {
    let request, sentAt;
    const finish = (more) => void (socket.destroy(), resolve(more));
    const fail = (reason) => socket.destroyed || finish(record(reason, 0));
    function send() {
      request = next();
      sentAt = performance.now();
      if (request) socket.write(request.bytes);
      else finish(false);
    }
    function onAnswer({ status, closes, body }) {
      record(status, performance.now() - sentAt, body && request.check.bind(null, body));
      if (closes) finish(true);
      else send();
    }
    const socket = openConnection(port, onAnswer, () => request?.check);
    socket
      .on('connect', () => begun.then(send))
      .on('end', () => fail('closed'))
      .on('error', ({ code }) => fail(code));
    socket.setTimeout(SILENCE_MS, () => fail('silent'));
  });
}

/**
 * Sends each `{ bytes, check }` that `next()` gives, until it gives nothing or the time is up.
 * `check(body)` sees a sample of the answers, once the clock has stopped. `outcomes` counts outer statuses and socket errors.
 */
export async function load(port, next, { seconds, connections = 32 }) {
  const [outcomes, latencies, checks] = [{}, [], []];
  let [start, sent] = [performance.now(), 0];
  const begun = sleep(CONNECT_MS).then(() => (start = performance.now()));
  const inTime = () => performance.now() - start < seconds * 1000;
  function sampled() {
    const request = inTime() && next();
    return request && (sent++ % CHECK_EVERY === 0 ? request : { bytes: request.bytes });
  }
  function record(outcome, ms, check) {
    outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
    latencies.push(ms);
    if (check) checks.push(check);
    return inTime();
  }
  const connection = async () => {
    while (await converse(port, begun, sampled, record));
  };
  await Promise.all(Array.from({ length: connections }, connection));

  const count = latencies.length;
  const perSecond = (count * 1000) / (performance.now() - start);
  for (const check of checks) await check();
  const sorted = Float64Array.from(latencies).sort();
  return {
    outcomes,
    count,
    perSecond,
    p50: sorted[count >> 1],
    p99: sorted[Math.floor(count * 0.99)],
  };
}
