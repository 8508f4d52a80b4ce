import type { ServerResponse } from 'node:http';
import { StatusCodes } from 'http-status-codes';
import { ApiError, statusError } from '../../abstractions/errors.ts';
import { envelopeParts, type SaltedKey } from '../../crypto/classic.ts';
import { encryptGcm } from '../../crypto/platform/node.ts';
import { isBodiless, isEventStream, isJsonType, X_ENCRYPTED } from '../../lib/http.ts';
import { prepareError } from '../prepare-error.ts';
import { interceptResponse, type Interceptor, type Wire } from './intercept.ts';

/** How much is held of a body that is written in pieces. */
const MAX_HELD_BYTES = 16 * 1024 ** 2;
/** An ETag is a hash of the plaintext, and its framing is about to change. */
const PLAINTEXT_HEADERS = ['etag', 'content-length', 'content-encoding', 'transfer-encoding'];
/** One JSON value a line, under each name that it goes by. */
const JSON_LINES =
  /^application\/(?:x-)?(?:ndjson|jsonl|jsonlines|json-seq|stream\+json)\s*(?:;|$)/i;

/** What a seal does about errors. */
export interface ErrorPolicy {
  /** Whether the service's errors leave in plaintext, as they do when the request came that way. */
  plainErrors?: boolean;
  /** Hears of each refusal, such as that of an answer which cannot be encrypted. */
  onRefusal: (error: ApiError) => void;
}

const SEAL = Symbol('sealwire.seal');
type Sealable = ServerResponse & { [SEAL]?: ResponseSeal };

/** From now on, whatever is written to `res` leaves as a classic envelope. */
export function sealResponse(res: Sealable, key: SaltedKey, errors: ErrorPolicy): void {
  res[SEAL] = new ResponseSeal(res, key, errors);
}

/** The seal on `res`, if its answer is to be a classic envelope. */
export function sealOf(res: Sealable): ResponseSeal | undefined {
  return res[SEAL];
}

/** Stands between a response and the wire: however it is written, it leaves encrypted or not at all. */
export class ResponseSeal implements Interceptor {
  readonly #res: ServerResponse;
  readonly #wire: Wire;
  readonly #key: SaltedKey;
  readonly #errors: ErrorPolicy;
  readonly #held: Buffer[] = [];
  #heldBytes = 0;
  /** As they were at the first write. */
  #promised: { status: number; length: number } | undefined;
  #ended = false;

  constructor(res: ServerResponse, key: SaltedKey, errors: ErrorPolicy) {
    this.#res = res;
    this.#key = key;
    this.#errors = errors;
    this.#wire = interceptResponse(res, this);
  }

  /** Called before the service sends an error of its own. It removes the seal if errors leave in plaintext. */
  removeIfErrorsArePlain(): void {
    if (this.#errors.plainErrors) this.remove();
  }

  /** Lets the answer leave in plaintext. Only for a refusal that holds nothing of the application's. */
  remove(): void {
    this.#wire.restore();
  }

  /** The handler has settled its headers: a stream is refused now, and not at its first event. */
  head(): void {
    if (!this.#ended && !this.#isBodiless() && this.#isLive()) this.#refuseIfUnsupported();
  }

  flush(): void {
    this.head();
    // The headers are all that there is to send.
    if (!this.#ended && this.#isBodiless()) this.#send('');
  }

  write(data: Buffer): boolean {
    if (this.#ended || data.length === 0 || this.#isBodiless() || this.#refuseIfUnsupported())
      return !this.#ended;
    this.#promised ??= this.#promise();
    // A copy: the writer may reuse its buffer.
    this.#held.push(Buffer.from(data));
    this.#heldBytes += data.length;
    if (this.#heldBytes <= MAX_HELD_BYTES) return true;
    this.#refuse(
      `Classic encryption cannot stream, and holds at most ${MAX_HELD_BYTES} bytes of a body that is written in pieces`,
    );
    return false;
  }

  end(data: Buffer | string): void {
    if (this.#ended) return;
    const body = this.#heldBytes > 0 ? Buffer.concat([...this.#held, Buffer.from(data)]) : data;
    const { status, length } = this.#promised ?? this.#promise();
    // Once encrypted, a part would pass for the whole: that of a file which shrank while it was
    // sent, or one to which an error handler has added its own answer.
    const isShort = length > 0 && Buffer.byteLength(body) < length && !this.#isBodiless();
    if (isShort || status !== this.#res.statusCode) {
      this.#ended = true;
      this.#res.destroy();
    } else if (body.length === 0 || this.#isBodiless() || !this.#refuseIfUnsupported()) {
      this.#send(body);
    }
  }

  #promise(): { status: number; length: number } {
    const res = this.#res;
    return { status: res.statusCode, length: Number(res.getHeader('content-length') ?? 0) };
  }

  #send(body: Buffer | string): void {
    const res = this.#res;
    this.#ended = true;
    this.#held.length = 0;
    for (const name of PLAINTEXT_HEADERS) if (res.hasHeader(name)) res.removeHeader(name);
    res.setHeader('cache-control', 'no-store');
    let envelope = '';
    if (body.length > 0 && !this.#isBodiless()) {
      const { salt, key } = this.#key;
      envelope = Buffer.concat(envelopeParts(salt, encryptGcm(key, body))).toString('base64');
      res.setHeader('content-type', 'text/plain; charset=utf-8');
      res.setHeader(X_ENCRYPTED, 'true');
    }
    if (!this.#isBodiless()) res.setHeader('content-length', envelope.length);
    this.#wire.end(envelope);
  }

  /** Sends a refusal in place of a body that cannot be encrypted, and says whether it did. */
  #refuseIfUnsupported(): boolean {
    if ((this.#res.getHeader('content-encoding') ?? 'identity') !== 'identity')
      this.#refuse('A compressed body cannot be encrypted');
    else if (this.#isLive())
      this.#refuse('Classic encryption cannot stream: events and lines of JSON need the tunnel');
    else if (!isJsonType(this.#contentType())) this.#refuse('Classic encryption carries only JSON');
    return this.#ended;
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

  #isLive(): boolean {
    return isEventStream(this.#contentType()) || JSON_LINES.test(this.#contentType());
  }

  #isBodiless(): boolean {
    return isBodiless(this.#res.req.method ?? '', this.#res.statusCode);
  }
}
