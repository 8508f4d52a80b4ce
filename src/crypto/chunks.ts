// Cobblestone-256 (c2sp.org/chunked-encryption) with an empty context.
import { concat, equalBytes, randomBytes, utf8 } from './bytes.ts';
import { decryptionFailed } from './errors.ts';
import { IV_BYTES, KEY_BYTES, TAG_BYTES, type GcmMessage } from './gcm.ts';
import { decryptGcm, encryptGcm, hmacSha512, joinBytes } from './platform/index.ts';

/** Regroups bytes, however they arrive, into pieces of one size. */
class FixedSizeSplitter {
  readonly #size: number;
  #partial: Uint8Array;
  #spare: Uint8Array | undefined;
  #filled = 0;

  constructor(size: number) {
    this.#size = size;
    this.#partial = new Uint8Array(size);
  }

  /** The pieces that `data` completes. They are views, good only until the next call. */
  split(data: Uint8Array): Uint8Array[] {
    const pieces: Uint8Array[] = [];
    for (let offset = 0; offset < data.length;) {
      const part = data.subarray(offset, offset + this.#size - this.#filled);
      offset += part.length;
      if (part.length === this.#size) {
        pieces.push(part);
        continue;
      }
      this.#partial.set(part, this.#filled);
      this.#filled += part.length;
      if (this.#filled === this.#size) {
        pieces.push(this.#partial);
        // Only one piece in a call is put together from parts, so two buffers are enough.
        [this.#partial, this.#spare] = [this.#spare ?? new Uint8Array(this.#size), this.#partial];
        this.#filled = 0;
      }
    }
    return pieces;
  }

  /** What is left: always shorter than a piece. */
  rest(): Uint8Array {
    return this.#partial.subarray(0, this.#filled);
  }
}

const LABEL = 'c2sp.org/chunked-encryption@v1+AEAD_AES_256_GCM\0';
const SALT_BYTES = 24;
const COMMITMENT_BYTES = 32;
const PREAMBLE_BYTES = SALT_BYTES + COMMITMENT_BYTES;
const PIECE_BYTES = 16_384;

interface Schedule {
  key: Uint8Array;
  commitment: Uint8Array;
  nextNonce: () => Uint8Array;
}

/** HKDF-Expand (RFC 5869, 2.3) for up to two blocks. Node and WebCrypto offer it only with Extract. */
function expand(key: Uint8Array, info: Uint8Array, length: number): Uint8Array {
  const first = hmacSha512(key, concat(info, Uint8Array.of(1)));
  const second = hmacSha512(key, concat(first, info, Uint8Array.of(2)));
  return concat(first, second).subarray(0, length);
}

function schedule(streamKey: Uint8Array, salt: Uint8Array): Schedule {
  const length = KEY_BYTES + IV_BYTES + COMMITMENT_BYTES;
  const derived = expand(streamKey, concat(utf8(LABEL), salt), length);
  const baseNonce = derived.subarray(KEY_BYTES, KEY_BYTES + IV_BYTES);
  let index = 0;
  return {
    key: derived.subarray(0, KEY_BYTES),
    commitment: derived.subarray(-COMMITMENT_BYTES),
    nextNonce() {
      // A copy. One made by `slice` lies in V8's heap, and Node would have to move it out first.
      const nonce = joinBytes([baseNonce]);
      for (let at = IV_BYTES - 1, rest = index++; rest > 0; at--, rest = Math.floor(rest / 256))
        nonce[at] = (nonce[at] ?? 0) ^ (rest % 256);
      return nonce;
    },
  };
}

/** Node gives a chunk at once, and a browser as a promise. */
export type Chunk = GcmMessage | Promise<GcmMessage>;

export class ChunkWriter {
  /** `salt ‖ commitment`: goes out before the first chunk. */
  readonly preamble: Uint8Array;
  readonly #splitter = new FixedSizeSplitter(PIECE_BYTES);
  readonly #schedule: Schedule;

  constructor(streamKey: Uint8Array) {
    const salt = randomBytes(SALT_BYTES);
    this.#schedule = schedule(streamKey, salt);
    this.preamble = concat(salt, this.#schedule.commitment);
  }

  write(data: Uint8Array): Chunk[] {
    return this.#splitter.split(data).map((piece) => this.#seal(piece));
  }

  end(): Chunk {
    return this.#seal(this.#splitter.rest());
  }

  #seal(piece: Uint8Array): Chunk {
    return encryptGcm(this.#schedule.key, piece, { iv: this.#schedule.nextNonce() });
  }
}

/** Releases each piece only once its tag holds. */
export class ChunkReader {
  readonly #streamKey: Uint8Array;
  readonly #splitter = new FixedSizeSplitter(PIECE_BYTES + TAG_BYTES);
  #preamble = new Uint8Array();
  #schedule: Schedule | undefined;

  constructor(streamKey: Uint8Array) {
    if (streamKey.length !== KEY_BYTES) throw decryptionFailed();
    this.#streamKey = streamKey;
  }

  async read(data: Uint8Array): Promise<Uint8Array[]> {
    const chunks = this.#splitter.split(this.#schedule ? data : this.#readPreamble(data));
    return Promise.all(chunks.map((chunk) => Promise.resolve(this.#open(chunk))));
  }

  /** A whole stream ends in a short piece, so one that is cut between chunks fails here too. */
  async end(): Promise<Uint8Array> {
    return this.#open(this.#splitter.rest());
  }

  #readPreamble(data: Uint8Array): Uint8Array {
    const missing = PREAMBLE_BYTES - this.#preamble.length;
    this.#preamble = concat(this.#preamble, data.subarray(0, missing));
    if (this.#preamble.length === PREAMBLE_BYTES) {
      const expected = schedule(this.#streamKey, this.#preamble.subarray(0, SALT_BYTES));
      if (!equalBytes(expected.commitment, this.#preamble.subarray(SALT_BYTES)))
        throw decryptionFailed();
      this.#schedule = expected;
    }
    return data.subarray(missing);
  }

  #open(chunk: Uint8Array): Uint8Array | Promise<Uint8Array> {
    if (!this.#schedule || chunk.length < TAG_BYTES) throw decryptionFailed();
    return decryptGcm(this.#schedule.key, {
      iv: this.#schedule.nextNonce(),
      ciphertext: chunk.subarray(0, -TAG_BYTES),
      tag: chunk.subarray(-TAG_BYTES),
    });
  }
}
