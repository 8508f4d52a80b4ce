// What `sealwire gateway` has in the place of routes: it passes each request on to a backend.
import * as http from 'node:http';
import * as https from 'node:https';
import { pipeline, type Duplex } from 'node:stream';
import type { NextFunction, Request, Response } from 'express';
import { ApiError } from '../abstractions/ApiError.ts';
import { errorCode } from '../lib/error-code.ts';
import { isEventStream, isWrite, REQUEST_ID } from '../lib/http.ts';
import { declaredLength, hasBody, tooLarge } from '../middleware/body/read.ts';
import { watchSender } from '../middleware/body/watch-sender.ts';
import { trustsPeer } from '../middleware/client-address.ts';
import { locals } from '../middleware/locals.ts';
import { sealedCallOf } from '../middleware/sealed-call.ts';
import { canonical, endToEnd, PROXY_HEADER, type HeaderList } from '../tunnel/heads.ts';
import { pathOf, underPrefixes } from '../tunnel/service/paths.ts';
import { headerList } from './messages.ts';
import { refuseUpgrade } from './websockets.ts';

export interface GatewayOptions {
  /** Its origin. */
  upstream: URL;
  plainPaths: readonly string[];
  /** In bytes. */
  bodyLimit: number;
  /** How long the backend, or the sender of a body, may be silent. */
  timeoutMs: number;
}

/** Below the two seconds after which the least patient servers close an idle connection. */
const POOLED_IDLE_MS = 1000;

function noAnswer(cause: unknown): ApiError {
  if (cause instanceof ApiError) return cause;
  return new ApiError(502, 'UpstreamFailed', `The backend gave no answer (${errorCode(cause)})`, {
    cause,
  });
}

/** A caller cannot pose as a proxy, and the backend learns who the peer was. */
function upstreamHeaders(req: Request): HeaderList {
  const isTrusted = trustsPeer(req);
  const given = endToEnd(headerList(req)).filter(
    ([name]) => isTrusted || !PROXY_HEADER.test(canonical(name)),
  );
  const isChain = ([name]: HeaderList[number]): boolean => canonical(name) === 'x-forwarded-for';
  const chain = [...given.filter(isChain).map(([, value]) => value), req.socket.remoteAddress];
  return [...given.filter((header) => !isChain(header)), ['x-forwarded-for', chain.join(', ')]];
}

function sendBody(
  req: Request,
  request: http.ClientRequest,
  limit: number,
  fail: (error: ApiError) => void,
): void {
  let length = 0;
  req.on('data', (piece: Buffer) => {
    length += piece.length;
    if (length > limit) fail(tooLarge(limit));
  });
  req.pipe(request);
}

export class Gateway {
  readonly isPlain: (req: http.IncomingMessage) => boolean;
  readonly #options: GatewayOptions;
  readonly #protocol: typeof http | typeof https;
  readonly #pooled: http.Agent;
  readonly #unpooled: http.Agent;

  constructor(options: GatewayOptions) {
    const isPlainPath = underPrefixes(options.plainPaths);
    this.isPlain = ({ url = '' }) => isPlainPath(pathOf(url));
    this.#options = options;
    this.#protocol = options.upstream.protocol === 'https:' ? https : http;
    this.#pooled = new this.#protocol.Agent({ keepAlive: true, timeout: POOLED_IDLE_MS });
    this.#unpooled = new this.#protocol.Agent();
  }

  /** `onEventStream` hears of an answer that may be quiet for hours, and may never end. */
  forward(req: Request, res: Response, next: NextFunction, onEventStream: () => void): void {
    const { bodyLimit, timeoutMs } = this.#options;
    if ((declaredLength(req) ?? 0) > bodyLimit) throw tooLarge(bodyLimit);
    const call = sealedCallOf(req);
    const headers = upstreamHeaders(req).filter(([name]) => name !== REQUEST_ID);
    headers.push([REQUEST_ID, locals(res).logContext.requestId]);
    if (req.headers['transfer-encoding']) headers.push(['transfer-encoding', 'chunked']);
    locals(res).route = 'upstream';

    let isOver = false;
    const fail = (cause: unknown): void => {
      request.destroy();
      if (isOver || res.destroyed) return;
      isOver = true;
      call?.disown();
      next(noAnswer(cause));
    };
    if (hasBody(req)) watchSender(req, res, { bytes: 1, ms: timeoutMs }, fail);

    // A pooled connection may have been closed meanwhile, which would leave a write in doubt. And
    // a backend that does not read a body would take it for the next request.
    const request = this.#request(
      req,
      headers,
      hasBody(req) || isWrite(req.method) ? this.#unpooled : this.#pooled,
    );
    request.on('error', fail).once('socket', (socket) => {
      // Nothing is written before there is a connection. So if there is none, the call has not begun.
      const send = (): void => {
        if (call?.begin() === false) request.destroy();
        else if (hasBody(req)) sendBody(req, request, bodyLimit, fail);
        else request.end(Buffer.alloc(0));
      };
      if (request.reusedSocket) send();
      else socket.once(this.#protocol === https ? 'secureConnect' : 'connect', send);
    });
    request.on('response', (answer) => {
      isOver = true;
      request.setTimeout(0);
      const answered = endToEnd(headerList(answer));
      for (const [name] of answered) res.removeHeader(name);
      for (const [name, value] of answered) res.appendHeader(name, value);
      res.writeHead(answer.statusCode ?? 502, answer.statusMessage);
      if (isEventStream(answer.headers['content-type'])) onEventStream();
      // A whole answer leaves with its head, in one piece.
      process.nextTick(
        () => answer.readableDidRead || res.writableEnded || res.write(Buffer.alloc(0)),
      );
      // On a failure this breaks the connection, so that a cut answer never looks whole.
      pipeline(answer, res, () => undefined);
    });
    res.once('close', () => {
      if (!res.writableFinished || !request.writableEnded) request.destroy();
    });
  }

  readonly upgrade = (req: http.IncomingMessage, socket: Duplex, head: Buffer): void => {
    const upgrading: HeaderList = [
      ['connection', 'upgrade'],
      ['upgrade', 'websocket'],
    ];
    // The server makes each request of Express's class.
    const request = this.#request(
      req as Request,
      [...upstreamHeaders(req as Request), ...upgrading],
      this.#unpooled,
    );
    const writeHead = (answer: http.IncomingMessage, headers: HeaderList): void => {
      const lines = headers.map(([name, value]) => `${name}: ${value}\r\n`).join('');
      request.setTimeout(0);
      socket.write(
        `HTTP/1.1 ${answer.statusCode ?? 502} ${answer.statusMessage ?? ''}\r\n${lines}\r\n`,
        'latin1',
      );
    };
    const abandon = (): void => void request.destroy();
    socket.on('error', abandon).on('close', abandon);
    request.on('error', (cause) => {
      sealedCallOf(req)?.disown();
      refuseUpgrade(socket, noAnswer(cause));
    });
    request.on('response', (answer) => {
      writeHead(answer, [...endToEnd(headerList(answer)), ['connection', 'close']]);
      pipeline(answer, socket, () => socket.destroy());
    });
    request.on('upgrade', (answer, upstream, answerHead) => {
      writeHead(answer, headerList(answer));
      upstream.setTimeout(0).unshift(answerHead);
      socket.unshift(head);
      pipeline(socket, upstream, socket, () => undefined);
    });
    request.end(Buffer.alloc(0));
  };

  close(): void {
    this.#pooled.destroy();
  }

  #request(
    { method, url: path }: Request,
    headers: HeaderList,
    agent: http.Agent,
  ): http.ClientRequest {
    const { upstream, timeoutMs: timeout } = this.#options;
    const request = this.#protocol.request(upstream, {
      method,
      path,
      headers: headers.flat(),
      agent,
      timeout,
    });
    return request.on('timeout', () =>
      request.destroy(
        new ApiError(504, 'UpstreamTimeout', `The backend was silent for ${timeout} ms`),
      ),
    );
  }
}
