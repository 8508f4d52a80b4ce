import { createServer, request } from 'node:http';
import { connect } from 'node:net';
import { pipeline } from 'node:stream';
import { listenOn } from './ways.ts';
import { headOf } from './wire.ts';

/**
 * A streaming proxy for `front.service`, which a test may replace. It serves `files` itself, each a
 * `[type, text]` by its path. `log` has the heads of all else, and `targets` their URLs.
 */
export async function startFront(service, files = {}) {
  const front = { service, log: '', targets: [] };
  function note({ method, url: path, headers }) {
    front.targets.push(path);
    front.log += headOf({ method, path, headers });
    return { host: '127.0.0.1', port: front.service.port, method, path, headers, agent: false };
  }
  const server = createServer((req, res) => {
    const [type, text] = files[req.url] ?? [];
    if (type) return res.writeHead(200, { 'content-type': `${type}; charset=utf-8` }).end(text);
    const outgoing = request(note(req), (answer) => {
      for (const cookie of answer.headers['set-cookie'] ?? [])
        front.log += `set-cookie: ${cookie}\r\n`;
      pipeline(answer, res.writeHead(answer.statusCode, answer.headers), () => {});
    });
    res.on('close', () => outgoing.destroy());
    req.pipe(outgoing).on('error', () => res.destroy());
  });
  server.on('upgrade', (req, near) => {
    const message = note(req);
    const far = connect(message.port, message.host);
    far.write(headOf(message));
    pipeline(near, far, near, () => {});
  });
  return Object.assign(front, await listenOn(server));
}
