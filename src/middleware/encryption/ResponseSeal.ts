import type { ServerResponse } from 'node:http';
import { StatusCodes } from 'http-status-codes';
import { ApiError } from '../../abstractions/ApiError.ts';
import { statusError } from '../../abstractions/errors.ts';
import type { ChunkWriter } from '../../crypto/chunks.ts';
import type { GcmMessage } from '../../crypto/gcm.ts';
import { isBodiless } from '../../exchange/protocol.ts';
import { prepareError } from '../prepare-error.ts';
import { interceptResponse, type Interceptor, type Wire } from './intercept.ts';
import type { Sealer } from './Sealer.ts';

const SEAL = Symbol('sealwire.seal');
/** How much of a body that is written in pieces is held for a mode that cannot stream. */
const MAX_HELD_BYTES = 16 * 1024 ** 2;
/** An ETag is a hash of the plaintext, and its framing is about to change. */
const PLAINTEXT_HEADERS = ['etag', 'content-length', 'content-encoding', 'transfer-encoding'];

type Sealable = ServerResponse & { [SEAL]?: ResponseSeal };

export interface SealOptions {
  /** Whether the service's errors leave in plaintext, as they do when the request came that way. */
  plainErrors?: boolean;
  onRefusal: (error: ApiError) => void;
}

export function sealOf(res: Sealable): ResponseSeal | undefined {
  return res[SEAL];
}

const chunkBytes = (chunks: GcmMessage[]): Buffer =>
  Buffer.concat(chunks.flatMap(({ ciphertext, tag }) => [ciphertext, tag]));

/** Stands between a response and the wire: however it is written, it leaves encrypted or not at all. */
export class ResponseSeal implements Interceptor {
  readonly #res: ServerResponse;
  readonly #wire: Wire;
  readonly #sealer: Sealer;
  readonly #options: SealOptions;
  #stream: ChunkWriter<GcmMessage> | undefined;
  #held: Buffer[] = [];
  #heldBytes = 0;
  #heldStatus: number | undefined;
  /** How much more the handler has promised in its Content-Length, which is not sent. */
  #owedBytes: number | undefined;
  #ended = false;
  #writesLater = false;

  constructor(res: Sealable, sealer: Sealer, options: SealOptions) {
    this.#res = res;
    this.#sealer = sealer;
    this.#options = options;
    this.#wire = interceptResponse(res, this);
    res[SEAL] = this;
  }

  /** Called before the service sends an error of its own. */
  exemptError(): void {
    if (this.#options.plainErrors) this.remove();
  }

  /** Lets the answer leave in plaintext. Only for a refusal that holds nothing of the application's. */
  remove(): void {
    this.#wire.restore();
  }

  /**
   * `res.end`, for a caller that is done with the response. The write waits a microtask, so that a
   * batch of answers is encrypted with no system call in between to empty the CPU's cache.
   */
  finish(body: string): void {
    this.#writesLater = true;
    this.#res.end(body);
  }

  /** The handler has settled its headers: an event stream is refused now, not at its first event. */
  head(): void {
    if (!this.#ended && !this.#stream && this.#sealer.stream) this.#refuseIfUnfit();
  }

  write(data: Buffer, done: (() => void) | undefined): boolean {
    this.#count(data);
    if (!this.#ended && !this.#stream && !this.#isBodiless() && data.length > 0) this.#begin(data);
    const chunks = this.#ended ? [] : (this.#stream?.write(data) ?? []);
    if (chunks.length > 0) return this.#wire.write(chunkBytes(chunks), done);
    if (done) process.nextTick(done);
    return !this.#ended;
  }

  end(data: Buffer | string): void {
    if (this.#ended) return;
    // Such as a file that shrank while it was sent. Encrypted, the part would pass for the whole.
    if (this.#count(data) > 0 && !this.#isBodiless()) {
      this.#ended = true;
      this.#res.destroy();
      return;
    }
    if (this.#stream) {
      this.#ended = true;
      this.#wire.end(chunkBytes([...this.#stream.write(Buffer.from(data)), this.#stream.end()]));
      return;
    }
    // An error handler that has not checked `headersSent`: half an answer must not join its own.
    if (this.#heldStatus !== undefined && this.#heldStatus !== this.#res.statusCode) {
      this.#res.destroy();
      return;
    }
    const body = this.#held.length > 0 ? Buffer.concat([...this.#held, Buffer.from(data)]) : data;
    if (this.#isBodiless() || body.length === 0 || !this.#refuseIfUnfit()) this.#send(body);
  }

  /** Gives the bytes that are still owed after `data`. */
  #count(data: Buffer | string): number {
    this.#owedBytes ??= Number(this.#res.getHeader('content-length') ?? 0);
    if (this.#owedBytes > 0) this.#owedBytes -= Buffer.byteLength(data);
    return this.#owedBytes;
  }

  #begin(data: Buffer): void {
    if (this.#refuseIfUnfit()) return;
    if (this.#sealer.stream) {
      this.#prepareHeaders();
      this.#stream = this.#sealer.stream(this.#res);
      this.#wire.write(this.#stream.preamble);
      return;
    }
    // A copy: the writer may reuse its buffer.
    this.#held.push(Buffer.from(data));
    this.#heldBytes += data.length;
    this.#heldStatus ??= this.#res.statusCode;
    if (this.#heldBytes > MAX_HELD_BYTES)
      this.#refuse(`Classic encryption holds at most ${MAX_HELD_BYTES} bytes of a streamed body`);
  }

  #send(body: Buffer | string): void {
    this.#ended = true;
    this.#held = [];
    this.#prepareHeaders();
    if (this.#isBodiless()) {
      this.#sealer.empty(this.#res);
      this.#wire.end('');
      return;
    }
    const sealed = this.#sealer.body(this.#res, body);
    this.#res.setHeader('content-length', sealed.length);
    if (this.#writesLater) void this.#endLater(sealed);
    else this.#wire.end(sealed);
  }

  async #endLater(sealed: Buffer | string): Promise<void> {
    await Promise.resolve();
    try {
      if (!this.#res.writableEnded) this.#wire.end(sealed);
    } catch {
      // Such as an invalid status message. No error handler is waiting any more.
      this.#res.destroy();
    }
  }

  #refuseIfUnfit(): boolean {
    const encoding = this.#res.getHeader('content-encoding') ?? 'identity';
    const objection =
      encoding === 'identity'
        ? this.#sealer.objection(String(this.#res.getHeader('content-type') ?? ''))
        : 'A compressed body cannot be encrypted';
    if (objection) this.#refuse(objection);
    return objection !== undefined;
  }

  /** A redirect or an error page keeps its status and loses only its text. */
  #refuse(objection: string): void {
    const status = this.#res.statusCode;
    if (status >= 300 && status < 400) this.#send('');
    else if (status >= 400) this.#send(prepareError(this.#res, statusError(status)));
    else {
      const error = new ApiError(
        StatusCodes.INTERNAL_SERVER_ERROR,
        'UnsupportedPayload',
        objection,
      );
      this.#options.onRefusal(error);
      this.#res.statusMessage = '';
      this.#send(prepareError(this.#res, error));
    }
  }

  #prepareHeaders(): void {
    const res = this.#res;
    for (const name of PLAINTEXT_HEADERS) if (res.hasHeader(name)) res.removeHeader(name);
    res.setHeader('cache-control', 'no-store');
  }

  #isBodiless(): boolean {
    return isBodiless(this.#res.req.method ?? '', this.#res.statusCode);
  }
}
