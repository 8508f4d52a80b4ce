// The tunnel's two byte streams, as the core reads them. Runs in browsers too.
import { CryptoError } from '../crypto/errors.ts';

/** Gives the next piece of a stream, and `undefined` at its end. It rejects if the stream fails. */
export type Source = () => Promise<Uint8Array | undefined>;

export const NO_BYTES: Uint8Array = new Uint8Array();
/** A length that a peer merely claims reserves no more than this. */
const FIRST_RESERVATION = 64 * 1024;

/** Every way in which bytes can fail to be what the peer sealed. */
export const damaged = (why: string): CryptoError => new CryptoError('DecryptionFailed', why);

export function sourceOf(...pieces: Uint8Array[]): Source {
  return () => Promise.resolve(pieces.shift());
}

export function toInteger(bigEndian: Uint8Array): number {
  return bigEndian.reduce((sum, byte) => sum * 256 + byte, 0);
}

/** Reads fields of known lengths from a stream that may be cut anywhere. */
export class ByteReader {
  readonly #source: Source;
  #unread = NO_BYTES;

  constructor(source: Source) {
    this.#source = source;
  }

  async isAtEnd(): Promise<boolean> {
    while (this.#unread.length === 0) {
      const piece = await this.#source();
      if (!piece) return true;
      this.#unread = piece;
    }
    return false;
  }

  /** Gives no promise if the bytes are here already. It fails if the stream ends first. */
  take(length: number): Uint8Array | Promise<Uint8Array> {
    return this.#unread.length >= length ? this.#takeUpTo(length) : this.#gather(length);
  }

  #takeUpTo(length: number): Uint8Array {
    const taken = this.#unread.subarray(0, length);
    this.#unread = this.#unread.length > length ? this.#unread.subarray(length) : NO_BYTES;
    return taken;
  }

  /** Into one growing buffer: a list of one-byte pieces would cost a hundred times its content. */
  async #gather(length: number): Promise<Uint8Array> {
    let gathered = NO_BYTES;
    for (let filled = 0; filled < length;) {
      if (await this.isAtEnd()) throw damaged('it was cut off');
      const piece = this.#takeUpTo(length - filled);
      if (piece.length === length) return piece;
      const needed = filled + piece.length;
      if (needed > gathered.length) {
        const larger = new Uint8Array(Math.min(length, Math.max(needed * 2, FIRST_RESERVATION)));
        larger.set(gathered);
        gathered = larger;
      }
      gathered.set(piece, filled);
      filled = needed;
    }
    return gathered;
  }
}
