// What can happen to the tunnel's messages on their way.
import { CALL } from '../../src/tunnel/handshake.ts';
import { headOf, openSocket, startProxy } from './wire.ts';

/** As opposed to a hello or a preflight. */
export const isCall = ({ body }) => body?.[0] === CALL;

export const lose = () => Promise.reject(new Error('Lost'));
export const loseAnswer = (request, forward) => forward(request).then(lose);

/** A recording proxy. Each fault that `spoil` is given meets one call, in turn. */
export async function startRelay(upstream) {
  const relay = await startProxy(upstream);
  relay.spoil = (...faults) => {
    relay.handle = (request, forward) =>
      isCall(request) && faults.length > 0 ? faults.shift()(request, forward) : forward(request);
  };
  return relay;
}

/** Sends a recorded request's first `length` bytes, and gives the open connection. */
export async function sendPart(url, request, length) {
  const headers = { ...request.headers, 'content-length': request.body.length };
  const connection = await openSocket(Number(new URL(url).port), headOf({ ...request, headers }));
  await new Promise((sent) => connection.socket.write(request.body.subarray(0, length), sent));
  return connection;
}

/** Sends half of a recorded request's body, and hangs up. */
export async function sendHalf(url, request) {
  const { socket, closed } = await sendPart(url, request, request.body.length >> 1);
  socket.end();
  await closed;
}

/** Sends all of a recorded request, and hangs up once `wait` is over. */
export async function sendAndLeave(url, request, wait = () => {}) {
  const { socket, closed } = await sendPart(url, request);
  await wait();
  socket.end();
  await closed;
}

/** A call's prefix, and then each of its records. */
export function recordsOf(body) {
  const parts = [];
  for (let start = 0, end = 2 + body[1] + 16; start < body.length;) {
    parts.push(body.subarray(start, end));
    [start, end] = [end, end + 2 + body[end] * 256 + body[end + 1]];
  }
  return parts;
}
