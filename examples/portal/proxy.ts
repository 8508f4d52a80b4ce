// Stands in for a CDN or a load balancer that ends TLS. It has no key, logs what passes, and shows
// that log to the page under /proxy/. A real deployment has nothing like this file.
import { once } from 'node:events';
import { createServer, request, type IncomingMessage, type ServerResponse } from 'node:http';
import { connect } from 'node:net';
import { pipeline, type Duplex } from 'node:stream';
import { createFetch } from 'sealwire/client';
import { WebSocketServer } from 'ws';

const HOST = '127.0.0.1';
const MAX_ENTRIES = 100;

export interface LogEntry {
  time: number;
  /** Such as `POST /_sealed → 200`. */
  line: string;
  headers: string[];
  cookie: string | undefined;
  /** The last bytes of the request's body. */
  body: string;
  bytes: number;
}
export interface Trial {
  how: string;
  status: number;
}

/** The log holds cookies, so no other site may read it, even by a name that leads to this machine. */
function isLocal({ headers: { host = '', origin } }: IncomingMessage): boolean {
  const isOwnPage = origin === undefined || origin === `http://${host}`;
  return isOwnPage && /^(localhost|127\.0\.0\.1)(:\d+)?$/.test(host);
}

const headerLines = ({ headersDistinct }: IncomingMessage): string[] =>
  Object.entries(headersDistinct).flatMap(([name, values = []]) =>
    values.map((value) => `${name}: ${value}`),
  );

/** What someone who reads the log would try. */
async function tryCookie(cookie: string, baseUrl: string): Promise<Trial[]> {
  const withCookie: typeof fetch = (url, init) => {
    const headers = new Headers(init?.headers);
    headers.set('cookie', cookie);
    return fetch(url, { ...init, headers });
  };
  const ways = {
    'Sent as it is': withCookie,
    'Sent with an encrypted request of its own': createFetch({ baseUrl, fetch: withCookie }),
  };
  return Promise.all(
    Object.entries(ways).map(async ([how, send]) => {
      const response = await send(`${baseUrl}/api/records`);
      await response.body?.cancel();
      return { how, status: response.status };
    }),
  );
}

/** Gives the port that it listens on. */
export async function startProxy(port: number, servicePort: number): Promise<number> {
  const entries: LogEntry[] = [];
  const readers = new WebSocketServer({ noServer: true, maxPayload: 1024 });

  function log(req: IncomingMessage, outcome: string | number, body = '', bytes = 0): void {
    const line = `${req.method ?? ''} ${req.url ?? ''} → ${outcome}`;
    const { cookie } = req.headers;
    const entry = { time: Date.now(), line, headers: headerLines(req), cookie, body, bytes };
    if (entries.push(entry) > MAX_ENTRIES) entries.shift();
    for (const reader of readers.clients) reader.send(JSON.stringify(entry));
  }

  function forward(req: IncomingMessage, res: ServerResponse): void {
    const { method, url: path, headers } = req;
    let [body, bytes] = ['', 0];
    req.on('data', (piece: Buffer) => {
      body = piece.subarray(-48).toString('base64');
      bytes += piece.length;
    });
    const outgoing = request({ host: HOST, port: servicePort, method, path, headers }, (answer) => {
      const { statusCode = 502 } = answer;
      log(req, statusCode, body, bytes);
      pipeline(answer, res.writeHead(statusCode, answer.headers), () => undefined);
    });
    res.on('close', () => res.writableFinished || outgoing.destroy());
    req.pipe(outgoing).on('error', () => res.destroy());
  }

  function forwardUpgrade(req: IncomingMessage, near: Duplex): void {
    const far = connect(servicePort, HOST);
    far.write([`GET ${req.url ?? ''} HTTP/1.1`, ...headerLines(req), '\r\n'].join('\r\n'));
    log(req, 'WebSocket');
    pipeline(near, far, near, () => undefined);
  }

  const server = createServer((req, res) => {
    if (!isLocal(req)) res.writeHead(403).end('This example serves only localhost.');
    else if (req.url !== '/proxy/try-cookie') forward(req, res);
    else {
      const cookie = entries.findLast((entry) => entry.cookie)?.cookie ?? '';
      tryCookie(cookie, `http://${HOST}:${servicePort}`).then(
        (trials) => res.setHeader('content-type', 'application/json').end(JSON.stringify(trials)),
        () => res.writeHead(502).end(),
      );
    }
  });
  server.on('upgrade', (req, socket, head) => {
    if (!isLocal(req)) socket.destroy();
    else if (req.url !== '/proxy/log') forwardUpgrade(req, socket);
    else
      readers.handleUpgrade(req, socket, head, (reader) => {
        reader.on('error', () => reader.terminate());
        for (const entry of entries) reader.send(JSON.stringify(entry));
      });
  });

  await once(server.listen(port, HOST), 'listening');
  const address = server.address();
  return typeof address === 'object' && address ? address.port : port;
}
