import type { ServerResponse } from 'node:http';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { StatusCodes } from 'http-status-codes';
import { ApiError } from '../../../abstractions/ApiError.ts';
import { statusError } from '../../../abstractions/errors.ts';
import { MAX_INFLATED_BYTES } from '../../../exchange/answer-forms.ts';
import { isBodiless } from '../../../lib/http.ts';
import { prepareError } from '../../prepare-error.ts';
import { interceptResponse, markHeadersSent, type Interceptor, type Wire } from './intercept.ts';
import { isLive } from './live-types.ts';
import { PiecewiseBody } from './PiecewiseBody.ts';
import { dropPlaintextHeaders } from './plaintext-headers.ts';
import type { AnswerEncrypter } from './AnswerEncrypter.ts';

const SEAL = Symbol('sealwire.seal');
const MIN_COMPRESSED_BYTES = 1024;

type Sealable = ServerResponse & { [SEAL]?: ResponseSeal };

/** What a seal does about errors. */
export interface ErrorPolicy {
  /** Whether the service's errors leave in plaintext, as they do when the request came that way. */
  plainErrors?: boolean;
  /** Hears of each refusal, such as that of an answer which cannot be encrypted. */
  onRefusal: (error: ApiError) => void;
}

/** From now on, whatever is written to `res` leaves encrypted. */
export function sealResponse(res: Sealable, encrypter: AnswerEncrypter, errors: ErrorPolicy): void {
  res[SEAL] = new ResponseSeal(res, encrypter, errors);
}

/** The seal on `res`, if its answer is to be encrypted, in either mode. */
export function sealOf(res: Sealable): ResponseSeal | undefined {
  return res[SEAL];
}

/** Stands between a response and the wire: however it is written, it leaves encrypted or not at all. */
export class ResponseSeal implements Interceptor {
  readonly #res: ServerResponse;
  readonly #wire: Wire;
  readonly #encrypter: AnswerEncrypter;
  readonly #errors: ErrorPolicy;
  #pieces: PiecewiseBody | undefined;
  /** How much more the handler has promised in its Content-Length, which is not sent. */
  #owedBytes: number | undefined;
  #onWholeAnswer: ((body: Buffer | string) => void) | undefined;
  #compresses = false;
  #ended = false;

  constructor(res: ServerResponse, encrypter: AnswerEncrypter, errors: ErrorPolicy) {
    this.#res = res;
    this.#encrypter = encrypter;
    this.#errors = errors;
    this.#wire = interceptResponse(res, this);
  }

  /** Whether each write can reach the client at once, as events must. */
  get sendsFrames(): boolean {
    return this.#encrypter.accepts('frames');
  }

  /** Has a whole, successful answer gzipped before it is encrypted, if the client can inflate it. */
  compress(): void {
    this.#compresses = this.#encrypter.accepts('gzip');
  }

  /** Shows `listener` an answer that is sent whole, while it still has the handler's headers. */
  onWholeAnswer(listener: (body: Buffer | string) => void): void {
    this.#onWholeAnswer = listener;
  }

  /** Called before the service sends an error of its own. It removes the seal if errors leave in plaintext. */
  removeIfErrorsArePlain(): void {
    if (this.#errors.plainErrors) this.remove();
  }

  /** Lets the answer leave in plaintext. Only for a refusal that holds nothing of the application's. */
  remove(): void {
    this.#wire.restore();
  }

  /** The handler has settled its headers: what cannot be sent is refused now, not at its first event. */
  head(): void {
    if (this.#ended || this.#pieces || this.#isBodiless()) return;
    if (this.#encrypter.begin || isLive(this.#contentType())) this.#refuseIfUnsupported();
  }

  flush(): void {
    this.head();
    if (this.#ended) return;
    // The headers are all that there is to send.
    if (this.#isBodiless()) this.#send('');
    else if (this.sendsFrames) this.#piecewise().flush();
  }

  write(data: Buffer, done: (() => void) | undefined): boolean {
    this.#count(data);
    if (data.length > 0 && !this.#ended && !this.#isBodiless()) {
      const isRefused = !this.#pieces && this.#refuseIfUnsupported();
      if (!isRefused) return this.#piecewise().write(data, done);
    }
    if (done) process.nextTick(done);
    return !this.#ended;
  }

  end(data: Buffer | string): void {
    if (this.#ended) return;
    // The body is shorter than its Content-Length, as when a file shrinks while it is sent.
    // Once encrypted, that part would pass for the whole.
    if (this.#count(data) > 0 && !this.#isBodiless()) {
      this.#ended = true;
      this.#res.destroy();
      return;
    }
    const body = this.#pieces ? this.#pieces.end(data) : data;
    if (body === undefined) {
      this.#ended = true;
      return;
    }
    const isRefused = body.length > 0 && !this.#isBodiless() && this.#refuseIfUnsupported();
    if (!isRefused) this.#send(body);
  }

  /** Gives the bytes that are still owed after `data`. */
  #count(data: Buffer | string): number {
    this.#owedBytes ??= Number(this.#res.getHeader('content-length') ?? 0);
    if (this.#owedBytes > 0) this.#owedBytes -= Buffer.byteLength(data);
    return this.#owedBytes;
  }

  #piecewise(): PiecewiseBody {
    this.#pieces ??= new PiecewiseBody(this.#res, this.#wire, this.#encrypter, (reason) =>
      this.#refuse(reason),
    );
    return this.#pieces;
  }

  #send(body: Buffer | string): void {
    this.#ended = true;
    this.#pieces = undefined;
    this.#onWholeAnswer?.(body);
    dropPlaintextHeaders(this.#res);
    if (this.#isBodiless()) {
      this.#encrypter.empty(this.#res);
      this.#wire.end('');
    } else if (this.#compresses && this.#isWorthCompressing(body)) {
      markHeadersSent(this.#res);
      void this.#sendCompressed(body);
    } else this.#wire.end(this.#seal(body));
  }

  /** Errors are never compressed: they may quote the request, and then their size could reveal a secret. */
  #isWorthCompressing(body: Buffer | string): boolean {
    const bytes = Buffer.byteLength(body);
    return (
      this.#res.statusCode < 300 && bytes >= MIN_COMPRESSED_BYTES && bytes <= MAX_INFLATED_BYTES
    );
  }

  #seal(body: Buffer | string, encoding?: 'gzip'): Buffer | string {
    const sealed = this.#encrypter.body(this.#res, body, encoding);
    this.#res.setHeader('content-length', sealed.length);
    return sealed;
  }

  async #sendCompressed(body: Buffer | string): Promise<void> {
    try {
      const sealed = this.#seal(await promisify(gzip)(body), 'gzip');
      if (!this.#res.writableEnded) this.#wire.end(sealed);
    } catch {
      // Such as an invalid status message. No error handler is waiting any more.
      this.#res.destroy();
    }
  }

  /** Sends a refusal in place of a body that cannot be encrypted, and says whether it did. */
  #refuseIfUnsupported(): boolean {
    const encoding = this.#res.getHeader('content-encoding') ?? 'identity';
    const reason =
      encoding === 'identity'
        ? this.#encrypter.whyUnsupported(this.#contentType())
        : 'A compressed body cannot be encrypted';
    if (reason) this.#refuse(reason);
    return reason !== undefined;
  }

  /** A redirect or an error page keeps its status and loses only its text. */
  #refuse(reason: string): void {
    const status = this.#res.statusCode;
    if (status >= 300 && status < 400) this.#send('');
    else if (status >= 400) this.#send(prepareError(this.#res, statusError(status)));
    else {
      const error = new ApiError(StatusCodes.INTERNAL_SERVER_ERROR, 'UnsupportedPayload', reason);
      this.#errors.onRefusal(error);
      this.#res.statusMessage = '';
      this.#send(prepareError(this.#res, error));
    }
  }

  #contentType(): string {
    return String(this.#res.getHeader('content-type') ?? '');
  }

  #isBodiless(): boolean {
    return isBodiless(this.#res.req.method ?? '', this.#res.statusCode);
  }
}
