// Keep-alive load on loopback. Requests are finished bytes, so the generator costs far less than any
// server that it measures, and each sealed write can have its own jti.
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const SILENCE_MS = 20_000;
/** A busy Node accepts one connection a turn, so all are opened before the first request. */
const CONNECT_MS = 30;
const scratch = Buffer.alloc(256 * 1024);

/** Calls `onAnswer(status, closes)` for each whole answer. Every answer here has a Content-Length. */
function answerReader(onAnswer) {
  let [head, missing] = ['', undefined];
  return (length) => {
    if (missing === undefined) {
      const seen = head.length;
      const end = scratch.subarray(0, length).indexOf('\r\n\r\n');
      head += scratch.latin1Slice(0, end === -1 ? length : end + 4);
      const headLength = head.indexOf('\r\n\r\n') + 4;
      if (headLength < 4) return;
      missing = headLength - seen + Number(/^content-length: (\d+)/im.exec(head)?.[1] ?? 0);
    }
    if ((missing -= length) > 0) return;
    const answer = [Number(head.slice(9, 12)), /^connection: close/im.test(head)];
    [head, missing] = ['', undefined];
    onAnswer(...answer);
  };
}

export function openConnection(port, onAnswer) {
  const onread = { buffer: scratch, callback: answerReader(onAnswer) };
  return connect({ port, host: '127.0.0.1', noDelay: true, onread });
}

/** One socket's requests, one after another. Resolves to whether there are more to send. */
function converse(port, begun, next, record) {
  return new Promise((resolve) => {
    let sentAt;
    const finish = (more) => void (socket.destroy(), resolve(more));
    const fail = (reason) => socket.destroyed || finish(record(reason, 0));
    function send() {
      const request = next();
      sentAt = performance.now();
      if (request) socket.write(request);
      else finish(false);
    }
    const socket = openConnection(port, (status, closes) => {
      record(status, performance.now() - sentAt);
      if (closes) finish(true);
      else send();
    });
    socket
      .on('connect', () => begun.then(send))
      .on('end', () => fail('closed'))
      .on('error', ({ code }) => fail(code));
    socket.setTimeout(SILENCE_MS, () => fail('silent'));
  });
}

/** Sends what `next()` gives, until it gives nothing or the time is up. */
export async function load(port, next, { seconds, connections = 32 }) {
  const [outcomes, latencies] = [{}, []];
  let start = performance.now();
  const begun = sleep(CONNECT_MS).then(() => (start = performance.now()));
  const inTime = () => performance.now() - start < seconds * 1000;
  function record(outcome, ms) {
    outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
    latencies.push(ms);
    return inTime();
  }
  const connection = async () => {
    while (await converse(port, begun, () => inTime() && next(), record));
  };
  await Promise.all(Array.from({ length: connections }, connection));

  const count = latencies.length;
  const perSecond = (count * 1000) / (performance.now() - start);
  const sorted = Float64Array.from(latencies).sort();
  return {
    outcomes,
    count,
    perSecond,
    p99: sorted[Math.floor(count * 0.99)],
    longest: sorted.at(-1),
  };
}

/** As `load`, but any answer that is not 2xx fails the run. */
export async function cleanLoad(...args) {
  const result = await load(...args);
  if (Object.keys(result.outcomes).some((outcome) => !/^2\d\d$/.test(outcome)))
    throw new Error(`Not every answer was 2xx: ${JSON.stringify(result.outcomes)}`);
  return result;
}
