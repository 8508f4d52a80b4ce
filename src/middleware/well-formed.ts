import type { Request, RequestHandler } from 'express';
import { StatusCodes } from 'http-status-codes';
import { statusError } from '../abstractions/errors.ts';
import { afterEarlierAnswers, isPipelined } from './pipelining.ts';

const HOST = /^[\w.~%!$&'()*+,;=:[\]-]*$/;

/** RFC 9112, 3.2 and 6.1: a proxy may have read such a request differently than Node does. */
function ambiguity({ headers, rawHeaders, httpVersion }: Request): string | undefined {
  const { host, 'transfer-encoding': coding } = headers;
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
