// What `sealwire gateway` has in the place of routes: it passes each request on to a backend.
import * as http from 'node:http';
import { pipeline, type Duplex } from 'node:stream';
import type { NextFunction, Request, Response } from 'express';
import { ApiError, statusError } from '../abstractions/errors.ts';
import { errorCode } from '../lib/error-code.ts';
import { isEventStream, isWrite, REQUEST_ID } from '../lib/http.ts';
import { declaredLength, hasBody, tooLarge } from '../middleware/body/read.ts';
import { watchSender } from '../middleware/body/watch-sender.ts';
import { trustsPeer } from '../middleware/client-address.ts';
import { locals } from '../middleware/locals.ts';
import { sealedCallOf } from '../middleware/sealed-call.ts';
import { NO_BYTES } from '../tunnel/bytes.ts';
import {
  canonical,
  endToEnd,
  MAX_HEAD_BYTES,
  OVERRIDE_HEADER,
  PROXY_HEADER,
  type HeaderList,
} from '../tunnel/heads.ts';
import { headerList } from './messages.ts';
import { underPlainPaths } from './plain-requests.ts';
import { upstreamAgents, type UpstreamAgents } from './upstream-agents.ts';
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

function noAnswer(cause: unknown): ApiError {
  if (cause instanceof ApiError) return cause;
  const why = cause ? ` (${errorCode(cause)})` : '';
  return new ApiError(502, 'UpstreamFailed', `The backend gave no answer${why}`, { cause });
}

/** A caller can neither pose as a proxy nor name another path, and the backend learns who the peer was. */
function upstreamHeaders(req: Request): HeaderList {
  const isTrusted = trustsPeer(req);
  const chain: string[] = [];
  const headers = endToEnd(headerList(req)).filter(([name, value]) => {
    if (!PROXY_HEADER.test(canonical(name))) return !OVERRIDE_HEADER.test(canonical(name));
    // A proxy writes these with `-`, so one with `_` is its caller's.
    if (!isTrusted || name !== canonical(name)) return false;
    if (name === 'x-forwarded-for') chain.push(value);
    return name !== 'x-forwarded-for';
  });
  chain.push(req.socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, '') ?? '');
  return [...headers, ['x-forwarded-for', chain.join(', ')]];
}

/** Left to Node, the body of a GET would have no framing, and a POST without one would be chunked. */
function framing({ method, headers }: Request): HeaderList {
  if (headers['transfer-encoding']) return [['transfer-encoding', 'chunked']];
  return isWrite(method) && !headers['content-length'] ? [['content-length', '0']] : [];
}

/** Throws, with nothing sent, if the head is not valid HTTP. */
function relay(answer: http.IncomingMessage, res: Response): void {
  const { statusCode = 0, statusMessage = '' } = answer;
  http.validateHeaderValue('status', statusMessage);
  res.status(statusCode);
  const headers = endToEnd(headerList(answer));
  for (const [name] of headers) res.removeHeader(name);
  for (const [name, value] of headers) res.appendHeader(name, value);
  res.writeHead(statusCode, statusMessage);
  // A whole answer leaves with its head, in one piece. Any other head must not wait for a body.
  process.nextTick(() => answer.complete || res.write(NO_BYTES));
  // A cut answer must never look whole.
  answer.on('error', () => res.destroy()).pipe(res);
}

function writeHead(socket: Duplex, answer: http.IncomingMessage, headers: HeaderList): void {
  const status = `HTTP/1.1 ${answer.statusCode ?? 502} ${answer.statusMessage ?? ''}`;
  const lines = [status, ...headers.map((header) => header.join(': '))];
  socket.write(`${lines.join('\r\n')}\r\n\r\n`, 'latin1');
}

export class Gateway {
  readonly isPlain: (req: http.IncomingMessage) => boolean;
  readonly #options: GatewayOptions;
  readonly #agents: UpstreamAgents;

  constructor(options: GatewayOptions) {
    this.isPlain = underPlainPaths(options.plainPaths);
    this.#options = options;
    this.#agents = upstreamAgents(options.upstream);
  }

  /** `onEventStream` hears of an answer that may be quiet for hours, and may never end. */
  forward(req: Request, res: Response, next: NextFunction, onEventStream: () => void): void {
    const { bodyLimit, timeoutMs } = this.#options;
    const headers = upstreamHeaders(req).filter(([name]) => name !== REQUEST_ID);
    headers.push([REQUEST_ID, locals(res).logContext.requestId], ...framing(req));
    locals(res).route = 'upstream';
    if ((declaredLength(req) ?? 0) > bodyLimit) {
      sealedCallOf(req)?.disown();
      throw tooLarge(bodyLimit);
    }

    // A pooled connection may have been closed meanwhile, which would leave a write in doubt. And
    // a backend that does not read a body would take it for the next request.
    const agent = hasBody(req) || isWrite(req.method) ? this.#agents.single : this.#agents.pooled;
    const request = this.#request(req, headers, agent, () => {
      if (!hasBody(req)) return request.end(NO_BYTES);
      let length = 0;
      req.on(
        'data',
        (piece: Buffer) => (length += piece.length) > bodyLimit && fail(tooLarge(bodyLimit)),
      );
      return req.pipe(request);
    });
    let answer: http.IncomingMessage | undefined;
    let hasFailed = false;
    const fail = (cause?: unknown): void => {
      req.unpipe(request);
      // A backend may answer in full, and hang up on the rest of the body.
      if (hasFailed || answer?.complete) return;
      hasFailed = true;
      request.destroy();
      if (answer || res.destroyed) {
        res.destroy();
        return;
      }
      sealedCallOf(req)?.disown();
      next(noAnswer(cause));
    };
    if (hasBody(req)) watchSender(req, res, { bytes: 1, ms: timeoutMs }, fail);
    request.on('error', fail).on('close', () => answer ?? fail());
    request.on('response', (arrived) => {
      request.setTimeout(0);
      try {
        relay(arrived, res);
      } catch (error) {
        fail(error);
        return;
      }
      answer = arrived;
      if (isEventStream(answer.headers['content-type'])) onEventStream();
    });
    res.once('close', () => {
      if (!res.writableFinished || !request.writableEnded) request.destroy();
    });
  }

  readonly upgrade = (message: http.IncomingMessage, socket: Duplex, head: Buffer): void => {
    // The server makes each request of Express's class.
    const req = message as Request;
    const headers = upstreamHeaders(req).filter(([name]) => name !== 'content-length');
    headers.push(['connection', 'upgrade'], ['upgrade', 'websocket']);
    const request = this.#request(req, headers, this.#agents.single, () => request.end(NO_BYTES));
    const abandon = (): void => void request.destroy();
    let isAnswered = false;
    socket.on('error', abandon).on('close', abandon);
    request.on('error', (cause) => {
      if (isAnswered) return;
      sealedCallOf(req)?.disown();
      refuseUpgrade(socket, noAnswer(cause));
    });
    request.on('response', (answer) => {
      isAnswered = true;
      writeHead(socket, answer, [...endToEnd(headerList(answer)), ['connection', 'close']]);
      pipeline(answer, socket, () => socket.destroy());
    });
    request.on('upgrade', (answer, upstream, answerHead) => {
      writeHead(socket, answer, headerList(answer));
      upstream.setTimeout(0).unshift(answerHead);
      socket.unshift(head);
      pipeline(socket, upstream, socket, () => undefined);
    });
  };

  close(): void {
    this.#agents.pooled.destroy();
  }

  /** Nothing is written before `send`. So if there is no connection, the call has not begun. */
  #request(
    req: Request,
    headers: HeaderList,
    agent: http.Agent,
    send: () => unknown,
  ): http.ClientRequest {
    const { upstream, timeoutMs: timeout } = this.#options;
    const request = http.request(upstream, {
      method: req.method,
      path: req.url,
      headers: headers.flat(),
      maxHeaderSize: MAX_HEAD_BYTES,
      agent,
      timeout,
    });
    let isConnected = false;
    const begin = (): void => {
      isConnected = true;
      if (sealedCallOf(req)?.begin() === false) request.destroy();
      else send();
    };
    request.once('socket', (socket) => {
      if (request.reusedSocket) begin();
      else socket.once(upstream.protocol === 'https:' ? 'secureConnect' : 'connect', begin);
    });
    return request.on('timeout', () => {
      const waitsForSender = isConnected && !request.writableEnded && !request.writableNeedDrain;
      request.destroy(
        waitsForSender
          ? statusError(408, `Nothing of the body arrived in ${timeout} ms`)
          : new ApiError(504, 'UpstreamTimeout', `The backend was silent for ${timeout} ms`),
      );
    });
  }
}
