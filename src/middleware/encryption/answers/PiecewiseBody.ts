import type { ServerResponse } from 'node:http';
import type { Wire } from './intercept.ts';
import { isLive } from './live-types.ts';
import { dropPlaintextHeaders } from './plaintext-headers.ts';
import type { BodyWriter, AnswerEncrypter } from './AnswerEncrypter.ts';

/** How much is held for a mode that cannot stream. */
const MAX_HELD_BYTES = 16 * 1024 ** 2;
/** How long the first pieces are held, to see whether a flush, the end or a flood of others follows. */
const WATCH_MS = 20;
/** A body that has come this far in that time is a download. */
const DOWNLOAD_BYTES = 16 * 1024;
/** This much ends the watch at once. */
const MAX_WATCHED_BYTES = 256 * 1024;

/**
 * A body that its handler writes in pieces. A download goes in chunks, which cost the least, and
 * anything that is read as it comes goes in frames. The form is named in the headers, so where
 * they do not tell which it is, the first pieces are held until the handler has shown it.
 */
export class PiecewiseBody {
  readonly #res: ServerResponse;
  readonly #wire: Wire;
  readonly #encrypter: AnswerEncrypter;
  readonly #refuse: (reason: string) => void;
  readonly #status: number;
  #writer: BodyWriter | undefined;
  #held: Buffer[] = [];
  #heldBytes = 0;
  #watch: NodeJS.Timeout | undefined;

  constructor(
    res: ServerResponse,
    wire: Wire,
    encrypter: AnswerEncrypter,
    refuse: (reason: string) => void,
  ) {
    this.#res = res;
    this.#wire = wire;
    this.#encrypter = encrypter;
    this.#refuse = refuse;
    this.#status = res.statusCode;
    if (!encrypter.accepts('frames') || res.hasHeader('content-length')) this.#begin('stream');
    else if (isLive(String(res.getHeader('content-type')))) this.#begin('frames');
    else this.#watch = setTimeout(() => this.#endWatch(), WATCH_MS);
  }

  write(data: Buffer, done: (() => void) | undefined): boolean {
    if (this.#watch && this.#heldBytes + data.length > MAX_WATCHED_BYTES) this.#begin('stream');
    if (this.#writer) return this.#writer.write(data, done);
    // A copy: the writer may reuse its buffer.
    this.#held.push(Buffer.from(data));
    this.#heldBytes += data.length;
    if (done) process.nextTick(done);
    if (this.#heldBytes <= MAX_HELD_BYTES) return true;
    this.#refuse(
      `Classic encryption cannot stream, and holds at most ${MAX_HELD_BYTES} bytes of a body that is written in pieces`,
    );
    return false;
  }

  flush(): void {
    if (this.#watch) this.#begin('frames');
    this.#writer?.flush?.();
  }

  /** Gives the whole body if none of it has been sent, for the caller to send. */
  end(data: Buffer | string): Buffer | undefined {
    clearTimeout(this.#watch);
    if (this.#writer) this.#writer.end(Buffer.from(data));
    // An error handler that has not checked `headersSent`: half an answer must not join its own.
    else if (this.#res.statusCode !== this.#status) this.#res.destroy();
    else return Buffer.concat([...this.#held, Buffer.from(data)]);
    return undefined;
  }

  #endWatch(): void {
    try {
      this.#begin(this.#heldBytes < DOWNLOAD_BYTES ? 'frames' : 'stream');
    } catch {
      // Such as an invalid status message. No error handler is waiting any more.
      this.#res.destroy();
    }
  }

  /** In a mode that cannot stream, the pieces go on being held. */
  #begin(form: 'stream' | 'frames'): void {
    if (!this.#encrypter.begin) return;
    clearTimeout(this.#watch);
    this.#watch = undefined;
    // As in plaintext, a status that is set after the first write does not count.
    this.#res.statusCode = this.#status;
    dropPlaintextHeaders(this.#res);
    this.#writer = this.#encrypter.begin(this.#res, this.#wire, form);
    if (this.#held.length > 0) this.#writer.write(Buffer.concat(this.#held.splice(0)));
  }
}
