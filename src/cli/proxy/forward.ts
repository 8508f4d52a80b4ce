import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { StatusCodes } from 'http-status-codes';
import { ApiError } from '../../abstractions/errors.ts';
import { ClientError } from '../../client/ClientError.ts';
import { explainFailure } from '../support/client-flags.ts';
import { answerHeaders, checkCaller, requestHeaders } from './headers.ts';

/** A body up to this size is sent whole, because only such a body can be sent again. */
const MAX_WHOLE_BYTES = 1024 ** 2;
const PROBES = ['/healthz', '/readyz'];
const NOT_FETCHABLE = ['CONNECT', 'TRACE', 'TRACK'];

interface Service {
  /** Its URL, without a last slash. */
  root: string;
  /** The `fetch` that encrypts. */
  send: typeof fetch;
  /** Added to each call that lacks them. */
  headers: Headers;
}

const badRequest = (message: string): ApiError =>
  new ApiError(StatusCodes.BAD_REQUEST, 'CannotForward', message);

/** The body as it arrives. It fails once the call is over, so that a part never looks whole. */
function streamOf(req: IncomingMessage, over: AbortSignal): ReadableStream<Uint8Array> {
  // The connection must outlast an upload that the service refuses, to carry the refusal.
  const chunks = req.iterator({ destroyOnReturn: false });
  // Some callers read no answer until they have sent everything, so the rest is thrown away.
  over.addEventListener('abort', () => void chunks.return?.().then(() => req.resume()));
  return new ReadableStream({
    async pull(stream) {
      const next = await chunks.next();
      over.throwIfAborted();
      if (next.done) stream.close();
      else stream.enqueue(next.value as Buffer);
    },
  });
}

async function readBody(req: IncomingMessage, over: AbortSignal): Promise<BodyInit | undefined> {
  const length = Number(req.headers['content-length'] ?? 0);
  const isChunked = 'transfer-encoding' in req.headers;
  if (!isChunked && length === 0) return undefined;
  if (req.method === 'GET' || req.method === 'HEAD')
    throw badRequest(`A ${req.method} request cannot have a body`);
  if (isChunked || length > MAX_WHOLE_BYTES) return streamOf(req, over);
  return Uint8Array.from(await buffer(req));
}

async function call(
  req: IncomingMessage,
  service: Service,
  signal: AbortSignal,
): Promise<Response> {
  const { method = 'GET', url: target = '' } = req;
  if (!target.startsWith('/'))
    throw badRequest("Call the proxy's address in place of the service's, not as an HTTP proxy");
  if (NOT_FETCHABLE.includes(method)) throw badRequest(`${method} cannot be encrypted`);

  const url = service.root + target;
  const headers = requestHeaders(req, service.headers);
  const init = {
    method,
    headers,
    body: await readBody(req, signal),
    duplex: 'half',
    redirect: 'manual',
    signal,
  } as const;
  try {
    return await service.send(url, init);
  } catch (error) {
    const isUnencrypted = error instanceof ClientError && error.code === 'UnencryptedResponse';
    const isProbe = ['GET', 'HEAD'].includes(method) && PROBES.includes(target);
    if (!isUnencrypted || !isProbe) throw error;
    // The service never encrypts its probes. Nothing of the caller's goes with this request.
    return fetch(url, { method, signal, redirect: 'error' });
  }
}

async function forward(req: IncomingMessage, res: ServerResponse, service: Service): Promise<void> {
  const over = new AbortController();
  res.on('close', () => over.abort());
  try {
    checkCaller(req);
    const answer = await call(req, service, over.signal);
    const requested = service.root + (req.url ?? '');
    res.writeHead(answer.status, answerHeaders(answer, requested, service.root)).flushHeaders();
    // On a failure this breaks the connection, so that a cut answer never looks whole.
    await pipeline(answer.body ?? [], res);
  } catch (error) {
    answerFailure(error, res, service.root);
  }
}

/** Passes each plain request on, encrypted, and gives its caller the decrypted answer. */
export function forwardTo(service: Service): RequestListener {
  return (req, res) => void forward(req, res, service);
}

/** The client's failures that are the caller's fault. */
const STATUSES: Partial<Record<ClientError['code'], number>> = {
  OutsideBaseUrl: StatusCodes.BAD_REQUEST,
  UnsupportedPayload: StatusCodes.UNSUPPORTED_MEDIA_TYPE,
};

function statusOf({ code, status }: ClientError): number {
  // The rate limiter answers in plaintext, and callers slow down only if they see its status.
  if (code === 'UnencryptedResponse' && status === StatusCodes.TOO_MANY_REQUESTS) return status;
  return STATUSES[code] ?? StatusCodes.BAD_GATEWAY;
}

/** Anyone may have written an answer that was not encrypted, so its body is never passed on. */
function asApiError(error: unknown, root: string): ApiError {
  if (error instanceof ApiError) return error;
  if (error instanceof ClientError) {
    const wait = error.headers?.get('retry-after');
    const headers = wait ? { 'retry-after': wait } : undefined;
    return new ApiError(statusOf(error), error.code, error.message, { headers });
  }
  const { message } = explainFailure(error, root) as Error;
  return new ApiError(StatusCodes.BAD_GATEWAY, 'NoAnswer', message);
}

/** Answers in the service's own error format, with a header that shows who wrote it. */
function answerFailure(error: unknown, res: ServerResponse, root: string): void {
  // The caller has left, or has been cut off in the middle of the answer.
  if (res.destroyed || res.headersSent) {
    if (error instanceof ClientError) console.error(`${error.code}: ${error.message}`);
    res.destroy();
    return;
  }
  const { status, name, message, headers } = asApiError(error, root);
  console.error(`${name}: ${message}`);
  res.writeHead(status, {
    ...headers,
    'content-type': 'application/json',
    'sealwire-proxy-error': name,
  });
  res.end(JSON.stringify({ status, name, message }));
}
