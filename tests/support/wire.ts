import { once } from 'node:events';
import { request } from 'node:http';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { onCleanup } from './cleanup.ts';
import { startServer } from './service.ts';

/** One request exactly as given, and its answer as it came. */
export async function send(url, { body, ...options }) {
  const length = body === undefined ? {} : { 'content-length': Buffer.byteLength(body) };
  const outgoing = request(url, { ...options, headers: { ...options.headers, ...length } });
  const [response] = await once(outgoing.end(body), 'response');
  const bytes = await buffer(response);
  return { status: response.statusCode, headers: response.headers, body: bytes, text: `${bytes}` };
}

/** A bare socket. `closed` gives all that the server sent. */
export async function openSocket(port, text = '') {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  onCleanup(() => socket.destroy());
  await once(socket, 'connect');
  const connection = { socket, received: '' };
  socket.on('data', (data) => (connection.received += data));
  connection.closed = new Promise((resolve) =>
    socket.on('close', () => resolve(connection.received)),
  );
  socket.write(text, 'latin1');
  return connection;
}

export async function sendRaw(port, text) {
  const received = await (await openSocket(port, text)).closed;
  const [head, body] = received.split('\r\n\r\n');
  return { status: Number(head.split(' ')[1]), head: head.toLowerCase(), body };
}

/** Records all that passes. `proxy.handle = (request, forward) => answer` lets a test interfere. */
export async function startProxy(upstream) {
  const proxy = { upstream, requests: [], answers: [], handle: undefined };
  proxy.forward = (message, to = proxy.upstream) => send(to, message);
  const { url } = await startServer(async (req, res) => {
    const body = await buffer(req);
    const headers = { ...req.headers };
    delete headers['transfer-encoding'];
    const message = {
      method: req.method,
      path: req.url,
      headers,
      body: body.length ? body : undefined,
    };
    proxy.requests.push(message);
    try {
      const answer = await (proxy.handle ?? ((each) => proxy.forward(each)))(
        message,
        proxy.forward,
      );
      proxy.answers.push(answer);
      const sent = { ...answer.headers };
      delete sent['transfer-encoding'];
      delete sent['content-length'];
      res.writeHead(answer.status, sent).end(answer.body);
    } catch {
      res.destroy();
    }
  });
  return Object.assign(proxy, { url });
}

/** The request line and headers of a message that a proxy has recorded. */
export function headOf({ method, path, headers }) {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  return `${method} ${path} HTTP/1.1\r\n${lines.join('')}\r\n`;
}

/** Sends a recorded message with half of its body, and then hangs up. */
export async function sendCutOff(url, message) {
  const half = message.body?.subarray(0, message.body.length / 2) ?? '';
  const { socket, closed } = await openSocket(Number(new URL(url).port), headOf(message) + half);
  setTimeout(() => socket.destroy(), 50);
  await closed;
}
