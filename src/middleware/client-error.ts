// Requests that are not valid HTTP, whether Node's parser notices that or not.
import { randomUUID } from 'node:crypto';
import { STATUS_CODES, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Request, RequestHandler } from 'express';
import { StatusCodes } from 'http-status-codes';
import { statusError, type ApiError } from '../abstractions/errors.ts';
import type { ErrorFormat } from '../abstractions/ErrorFormat.ts';
import type { Log } from '../abstractions/Log.ts';
import { errorCode } from '../lib/error-code.ts';
import { MAX_HEADERS, REQUEST_ID } from '../lib/http.ts';
import { cutOff } from './body/read.ts';
import { isWatched } from './body/watch-sender.ts';
import { afterEarlierAnswers, isPipelined } from './pipelining.ts';
import { formatError, prepareError } from './prepare-error.ts';

const HOST = /^[\w.~%!$&'()*+,;=:[\]-]*$/;

/** RFC 9112, 3.2 and 6.1: a proxy may have read such a request differently than Node does. */
function ambiguity({ headers, rawHeaders, httpVersion }: Request): string | undefined {
  const { host, 'transfer-encoding': coding } = headers;
  if (rawHeaders.length > 2 * MAX_HEADERS) return 'There are too many headers';
  if (host === undefined && httpVersion === '1.1') return 'The Host header is missing';
  const hosts = rawHeaders.filter((text, at) => at % 2 === 0 && /^host$/i.test(text));
  if (hosts.length > 1 || !HOST.test(host ?? '')) return 'The Host header must name one host';
  if (coding !== undefined && (httpVersion !== '1.1' || coding.toLowerCase() !== 'chunked'))
    return 'Transfer-Encoding can only be chunked, in HTTP/1.1';
  return undefined;
}

/** Refuses what Node would let through, or refuse itself with no body, id or log line. */
export function wellFormed(): RequestHandler {
  return function refuseMalformed(req, res, next) {
    const problem = ambiguity(req);
    if (problem)
      throw statusError(StatusCodes.BAD_REQUEST, problem, { headers: { Connection: 'close' } });
    const { expect } = req.headers;
    if (expect !== undefined && expect.toLowerCase() !== '100-continue')
      throw statusError(StatusCodes.EXPECTATION_FAILED, 'Expect can only be 100-continue');
    // `serve` has waited already, but a server of the user's own has not.
    if (isPipelined(res)) afterEarlierAnswers(res, next);
    else next();
  };
}

function refusalFor(code: string): ApiError {
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT')
    return statusError(408, 'The request was sent too slowly');
  if (code === 'HPE_HEADER_OVERFLOW') return statusError(431, 'The URL and headers are too large');
  return statusError(400, 'The request is not valid HTTP');
}

/** A refusal as it is written to a socket that has no response. */
export function rawAnswer(refusal: ApiError, requestId: string, format: ErrorFormat): string {
  const { status, contentType, body } = formatError(refusal, requestId, format);
  return [
    `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}`,
    `Date: ${new Date().toUTCString()}`,
    'Connection: close',
    `Content-Type: ${contentType}`,
    `Content-Length: ${Buffer.byteLength(body)}`,
    `${REQUEST_ID}: ${requestId}`,
    ...Object.entries(refusal.headers ?? {}).map(([name, value]) => `${name}: ${value}`),
    '',
    body,
  ].join('\r\n');
}

/** Answers, in the service's error format, a request that Node could not read to its end. */
export function answerClientError(
  error: Error,
  socket: Socket,
  res: ServerResponse | undefined,
  format: ErrorFormat,
  log: Log,
): void {
  const code = errorCode(error);
  // An upload has an idle deadline in place of this one.
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT' && res && isWatched(res.req)) return;
  const refusal = refusalFor(code);
  if (!socket.writable || socket.bytesRead === 0 || res?.headersSent) {
    // A finished answer may still be waiting in the socket for the rest of its batch.
    while (socket.writableCorked > 0) socket.uncork();
    socket.destroy();
  } else if (res) {
    res.setHeader('Connection', 'close');
    // A whole request keeps its answer, whatever came after it.
    if (res.req.complete) return;
    // Node does not abort a request that has its answer, so its reader would wait for ever.
    res.once('close', () => res.req.destroy(cutOff()));
    res.end(prepareError(res, refusal, format));
  } else {
    const requestId = randomUUID();
    log.info('Unreadable request', {
      requestId,
      code,
      status: refusal.status,
      ip: socket.remoteAddress,
    });
    socket.write(rawAnswer(refusal, requestId, format));
    socket.destroySoon();
  }
}
