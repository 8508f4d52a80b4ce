import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http';

type Callback = () => void;
/** `flush` is not Node's own: the `compression` package adds it, and handlers that stream call it. */
type Flushable = ServerResponse & { flush?: () => void };
type Chunk = string | Uint8Array;
type HeadersArgument = OutgoingHttpHeaders | OutgoingHttpHeader[];

/** Receives what a handler writes, with Node's many signatures sorted out. */
export interface Interceptor {
  /** The handler has called `writeHead`. */
  head(): void;
  /** What has been written so far should leave now. */
  flush(): void;
  write(data: Buffer): boolean;
  /** Text is UTF-8. */
  end(data: Buffer | string): void;
}

/** The response's original methods, through which the ciphertext goes to the client. */
export interface Wire {
  end(envelope: string): void;
  /** Lets the handler's calls through again. */
  restore(): void;
}

function toBuffer(chunk: Chunk, encoding: unknown): Buffer {
  if (typeof chunk !== 'string') return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
  return Buffer.from(chunk, typeof encoding === 'string' ? (encoding as BufferEncoding) : 'utf8');
}

const callbackIn = (...args: unknown[]): Callback | undefined =>
  args.find((arg): arg is Callback => typeof arg === 'function');

function setHeaders(res: ServerResponse, headers?: HeadersArgument | null): void {
  if (!Array.isArray(headers)) {
    for (const [name, value] of Object.entries(headers ?? {}))
      if (value !== undefined) res.setHeader(name, value);
    return;
  }
  // Names and values in turn, flat or in pairs; a name may come twice.
  const list = (Array.isArray(headers[0]) ? headers.flat() : headers) as string[];
  for (let index = 0; index < list.length; index += 2) res.removeHeader(list[index] ?? '');
  for (let index = 0; index < list.length; index += 2)
    res.appendHeader(list[index] ?? '', list[index + 1] ?? '');
}

/** Checks the status as Node does, but while an error handler can still answer. Express 4 does not check it. */
function settleStatus(res: ServerResponse): void {
  res.statusCode |= 0;
  if (res.statusCode < 100 || res.statusCode > 999) throw new RangeError('Invalid status code');
}

/** The headers are held back, but error handlers must know that the answer has begun. */
function markHeadersSent(res: ServerResponse): void {
  if (res.headersSent) return;
  settleStatus(res);
  Object.defineProperty(res, 'headersSent', { value: true, configurable: true });
}

/** Every way of answering (`json`, `send`, `sendFile`, `pipe`…) ends in the methods replaced here. */
export function interceptResponse(res: Flushable, interceptor: Interceptor): Wire {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- They are only called on `res`.
  const { writeHead, flushHeaders, flush, write, end } = res;
  /** Set once ciphertext is being sent. From then on, `writeHead` is Node's call and goes through. */
  let releasing = false;
  /** The envelope, in memory that nothing else shares. */
  let ciphertext: Buffer | undefined;

  function onWriteHead(
    status: number,
    message?: string | HeadersArgument,
    headers?: HeadersArgument,
  ): ServerResponse {
    if (releasing) return writeHead.call(res, status);
    res.statusCode = status;
    if (typeof message === 'string') res.statusMessage = message;
    setHeaders(res, typeof message === 'string' ? headers : (headers ?? message));
    markHeadersSent(res);
    interceptor.head();
    return res;
  }

  function onFlushHeaders(): void {
    markHeadersSent(res);
    interceptor.flush();
  }

  /** Unlike `flushHeaders`, this leaves the headers open if nothing has been written. */
  function onFlush(): void {
    if (res.headersSent) interceptor.flush();
  }

  function onWrite(chunk: Chunk, encoding?: unknown, done?: unknown): boolean {
    const data = toBuffer(chunk, encoding);
    const callback = callbackIn(encoding, done);
    // An earlier middleware's `end` may send what it was given through `res.write`, at once or later.
    if (
      ciphertext &&
      !res.writableEnded &&
      (data.buffer === ciphertext.buffer || data.equals(ciphertext))
    )
      return write.call(res, data, 'latin1', callback);
    markHeadersSent(res);
    if (callback) process.nextTick(callback);
    return interceptor.write(data);
  }

  function onEnd(chunk?: unknown, encoding?: unknown, done?: unknown): ServerResponse {
    settleStatus(res);
    const callback = callbackIn(chunk, encoding, done);
    if (callback) res.once('finish', callback);
    if (!chunk || chunk === callback) interceptor.end('');
    else if (typeof chunk === 'string' && !encoding) interceptor.end(chunk);
    else interceptor.end(toBuffer(chunk as Chunk, encoding));
    return res;
  }

  // By name: V8 takes `res.end = () => …` for a long-lived method and puts it in the old heap,
  // from where it keeps each whole request alive. That costs a fifth of the throughput.
  res.writeHead = onWriteHead;
  res.flushHeaders = onFlushHeaders;
  res.flush = onFlush;
  res.write = onWrite;
  res.end = onEnd;

  return {
    end(envelope) {
      const hasHeldHeaders = !releasing && res.headersSent;
      releasing = true;
      // Headers that are settled go first, as in plaintext: `end` would spoil a Latin-1 file name in them.
      if (hasHeldHeaders) res.writeHead(res.statusCode);
      ciphertext = Buffer.alloc(envelope.length, envelope, 'latin1');
      end.call(res, ciphertext, 'latin1');
    },
    restore: () => void Object.assign(res, { writeHead, flushHeaders, flush, write, end }),
  };
}
