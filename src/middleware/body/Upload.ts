import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { StatusCodes } from 'http-status-codes';
import { ApiError, statusError } from '../../abstractions/errors.ts';
import { cutOff, declaredLength, tooLarge } from './read.ts';

export interface UploadListeners {
  /** Called when the body is too large, cut off or altered, before the reader gets the error. */
  onRefusal?: (refusal: ApiError) => void;
  /** Called when the reader begins to wait for the sender, and when that wait is over. */
  onWaiting?: (isWaiting: boolean) => void;
}

/**
 * A request's body as it arrives, held to a limit. It ends only if the body is whole, and fails
 * otherwise. Destroying it leaves the connection open, so that an error can still be answered.
 */
export class Upload extends Readable {
  readonly #req: IncomingMessage;
  readonly #limit: number;
  readonly #listeners: UploadListeners;
  #length = 0;

  /** Throws the refusal if it is known already. */
  constructor(req: IncomingMessage, limit: number, listeners: UploadListeners = {}) {
    super();
    if (req.destroyed) throw refusalFor(req.errored);
    if ((req.headers['content-encoding']?.toLowerCase() ?? 'identity') !== 'identity')
      throw statusError(StatusCodes.UNSUPPORTED_MEDIA_TYPE, 'An upload takes no Content-Encoding', {
        headers: { 'Accept-Encoding': 'identity' },
      });
    if ((declaredLength(req) ?? 0) > limit) throw tooLarge(limit);
    this.#req = req;
    this.#limit = limit;
    this.#listeners = listeners;
    req.pause().on('data', this.#onData).on('end', this.#onEnd);
    req.on('error', this.#onBroken).on('close', this.#onBroken);
    // `pipe` listens for no errors, and one that nothing listens for would end the process.
    this.on('error', () => undefined);
  }

  refuse(refusal: ApiError): void {
    if (this.destroyed) return;
    this.#listeners.onRefusal?.(refusal);
    this.destroy(refusal);
  }

  override _read(): void {
    this.#listeners.onWaiting?.(true);
    this.#req.resume();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.#letGo();
    done(error);
  }

  readonly #onData = (piece: Buffer): void => {
    this.#listeners.onWaiting?.(false);
    this.#length += piece.length;
    if (this.#length > this.#limit) this.refuse(tooLarge(this.#limit));
    else if (!this.push(piece)) this.#req.pause();
  };

  readonly #onEnd = (): void => {
    this.#letGo();
    this.push(null);
  };

  readonly #onBroken = (error?: Error): void => this.refuse(refusalFor(error));

  #letGo(): void {
    this.#listeners.onWaiting?.(false);
    this.#req.pause().off('data', this.#onData).off('end', this.#onEnd);
    this.#req.off('close', this.#onBroken);
  }
}

/** Decryption names what was wrong. Any other failure of a request is its connection's. */
function refusalFor(error: unknown): ApiError {
  return error instanceof ApiError ? error : cutOff();
}
