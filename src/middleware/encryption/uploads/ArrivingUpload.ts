import type { IncomingMessage, ServerResponse } from 'node:http';
import { StatusCodes } from 'http-status-codes';
import type { ApiError } from '../../../abstractions/ApiError.ts';
import { statusError } from '../../../abstractions/errors.ts';
import { ChunkOpener } from '../../../crypto/chunks.ts';
import { decryptGcm } from '../../../crypto/platform/node.ts';
import { countPiece } from '../../../crypto/spent-buffers.ts';
import { takeBuffered, tooLarge } from '../../body/read.ts';
import { refuseIfRead, type SealedUpload } from '../requests/open-body.ts';
import { refusal } from '../refusals.ts';
import { replaceHeaders } from '../requests/request-headers.ts';
import { inBatches, type Part } from './in-batches.ts';

/** How long a sender may go on after a refusal. Closing at once could lose the refusal. */
const LINGER_MS = 5000;

const arriving = new WeakMap<IncomingMessage, ArrivingUpload>();

export const arrivingUploadOf = (req: IncomingMessage): ArrivingUpload | undefined =>
  arriving.get(req);

export interface UploadLimits {
  /** Of the plaintext, in bytes. */
  limit: number;
  /** The longest wait for the next chunk. Without it, whatever reads the upload must have a timeout. */
  idleMs?: number;
}

/**
 * Decrypts an upload inside its request, as it arrives, so that whatever reads a plain request can
 * read this one. The request ends only after the last chunk is verified, and fails otherwise.
 */
export class ArrivingUpload {
  readonly #req: IncomingMessage;
  readonly #chunks: ChunkOpener<Buffer>;
  readonly #size: number | undefined;
  readonly #limits: UploadLimits;
  /** Hands plaintext to the request's reader. */
  readonly #push: (piece: Buffer | null) => boolean;
  readonly #refuse: (error: ApiError) => void;
  #length = 0;

  /** `refuse` answers for a failure that comes after `start`. */
  constructor(
    req: IncomingMessage,
    upload: SealedUpload,
    limits: UploadLimits,
    refuse: (error: ApiError) => void,
  ) {
    this.#req = req;
    this.#chunks = new ChunkOpener(upload.key, decryptGcm);
    this.#size = upload.size;
    this.#limits = limits;
    this.#push = req.push.bind(req);
    this.#refuse = refuse;
    const changes = new Map([
      ['content-type', upload.contentType],
      ['content-length', upload.size?.toString()],
      ['transfer-encoding', upload.size === undefined ? 'chunked' : undefined],
    ]);
    replaceHeaders(req, changes);
  }

  /** Throws the refusal if what has arrived so far calls for one. */
  start(res: ServerResponse): void {
    const req = this.#req;
    const { limit, idleMs } = this.#limits;
    refuseIfRead(req);
    if ((this.#size ?? 0) > limit) throw tooLarge(limit);
    try {
      for (const piece of this.#open(takeBuffered(req))) this.#push(piece);
    } catch (error) {
      req.resume();
      throw error;
    }

    // Node's HTTP parser calls this with each part of the body, and with null at its end.
    req.push = inBatches(req, (parts) => this.#receive(parts));
    res.once('finish', () => {
      if (req.readableFlowing === null) this.#abandon(null);
    });
    arriving.set(req, this);
    const { socket } = req;
    req.once('aborted', () => {
      // The sender has left, but the refusal is kept for a retry, in place of the handler's answer.
      if (socket.destroyed && !res.writableEnded) this.cutOff();
    });
    if (idleMs !== undefined) this.#watchIdle(idleMs);
  }

  /** Fails the upload because no more of it can come. */
  cutOff(): void {
    this.#fail(refusal('UploadDamaged'));
  }

  /** Gives false to have Node pause the connection until the reader has caught up. */
  #receive(parts: Part[]): boolean {
    const pieces: Buffer[] = [];
    try {
      for (const part of parts) for (const piece of this.#open(part)) pieces.push(piece);
    } catch (error) {
      this.#fail(error as ApiError);
      return true;
    }
    let wantsMore = true;
    for (const piece of pieces) {
      countPiece(this, piece);
      wantsMore = this.#push(piece);
    }
    return parts.at(-1) === null ? this.#push(null) : wantsMore;
  }

  #open(data: Part): Buffer[] {
    let pieces: Buffer[];
    try {
      pieces = data ? this.#chunks.read(data) : [this.#chunks.end()];
    } catch {
      throw refusal('UploadDamaged');
    }
    for (const piece of pieces) this.#length += piece.length;
    if (this.#length > this.#limits.limit) throw tooLarge(this.#limits.limit);
    const size = this.#size ?? this.#length;
    const endsEarly = data === null && this.#length < size;
    if (this.#length > size || endsEarly) throw refusal('UploadDamaged');
    return pieces;
  }

  /** The time runs only while there is room for more: a sender that a slow reader holds up is not idle. */
  #watchIdle(idleMs: number): void {
    const req = this.#req;
    const message = `No chunk of the upload has arrived for ${idleMs} ms`;
    const timer = setTimeout(() => {
      if (!req.complete && req.readableLength < req.readableHighWaterMark)
        this.#fail(statusError(StatusCodes.REQUEST_TIMEOUT, message));
    }, idleMs).unref();
    const askForMore = req._read.bind(req);
    req._read = (size) => {
      timer.refresh();
      askForMore(size);
    };
    req.once('close', () => clearTimeout(timer));
  }

  #fail(error: ApiError): void {
    this.#refuse(error);
    this.#abandon(error);
  }

  /** To the reader this looks like a caller who has left, but the connection stays for the answer. */
  #abandon(error: ApiError | null): void {
    const req = this.#req;
    const { socket } = req;
    if (req.destroyed) return;
    const closing = req.complete
      ? undefined
      : setTimeout(() => socket.destroy(), LINGER_MS).unref();
    // The parser sets this at the end of the ciphertext, and readers take it to mean "whole".
    req.complete = false;
    req.push = (data: Part) => {
      req.complete = false;
      if (!data) clearTimeout(closing);
      return true;
    };
    // Node's own would close the connection.
    req._destroy = (_error, done) => {
      req.emit('aborted');
      // An error that nothing listens for would end the process.
      done(req.listenerCount('error') > 0 ? error : null);
    };
    req.destroy(error ?? undefined);
    socket.resume();
  }
}
