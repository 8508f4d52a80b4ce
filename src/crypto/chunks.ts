// Cobblestone-256 (c2sp.org/chunked-encryption) with an empty context.
import { concat, equalBytes, randomBytes, utf8 } from './bytes.ts';
import { decryptionFailed } from './errors.ts';
import { FixedSizeSplitter } from './FixedSizeSplitter.ts';
import { IV_BYTES, KEY_BYTES, TAG_BYTES, type GcmMessage } from './gcm.ts';
import { decryptGcm, hmacSha512, joinBytes, type GcmOptions } from './platform/index.ts';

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

type Encrypt<Chunk> = (key: Uint8Array, piece: Uint8Array, options: GcmOptions) => Chunk;

/** Takes `encrypt` so that Node callers get their chunks at once, and browsers as promises. */
export class ChunkWriter<Chunk> {
  /** `salt ‖ commitment`: goes out before the first chunk. */
  readonly preamble: Uint8Array;
  readonly #splitter = new FixedSizeSplitter(PIECE_BYTES);
  readonly #schedule: Schedule;
  readonly #encrypt: Encrypt<Chunk>;

  constructor(streamKey: Uint8Array, encrypt: Encrypt<Chunk>) {
    const salt = randomBytes(SALT_BYTES);
    this.#schedule = schedule(streamKey, salt);
    this.#encrypt = encrypt;
    this.preamble = concat(salt, this.#schedule.commitment);
  }

  write(data: Uint8Array): Chunk[] {
    return this.#splitter.split(data).map((piece) => this.#seal(piece));
  }

  end(): Chunk {
    return this.#seal(this.#splitter.rest());
  }

  #seal(piece: Uint8Array): Chunk {
    return this.#encrypt(this.#schedule.key, piece, { iv: this.#schedule.nextNonce() });
  }
}

/** The bytes of `chunks` in the order in which they are sent, not yet joined. */
export function partsOf(chunks: readonly GcmMessage[]): Uint8Array[] {
  const parts: Uint8Array[] = [];
  for (const { ciphertext, tag } of chunks) parts.push(ciphertext, tag);
  return parts;
}

/** How many bytes the preamble and the chunks of `size` bytes of plaintext take. */
export function chunkedLength(size: number): number {
  return PREAMBLE_BYTES + size + TAG_BYTES * (Math.floor(size / PIECE_BYTES) + 1);
}

type Decrypt<Piece> = (key: Uint8Array, chunk: GcmMessage) => Piece;

/** Releases each piece only once its tag holds. It takes `decrypt` as the writer takes `encrypt`. */
export class ChunkOpener<Piece> {
  readonly #streamKey: Uint8Array;
  readonly #decrypt: Decrypt<Piece>;
  readonly #splitter = new FixedSizeSplitter(PIECE_BYTES + TAG_BYTES);
  #preamble = new Uint8Array();
  #schedule: Schedule | undefined;

  constructor(streamKey: Uint8Array, decrypt: Decrypt<Piece>) {
    if (streamKey.length !== KEY_BYTES) throw decryptionFailed();
    this.#streamKey = streamKey;
    this.#decrypt = decrypt;
  }

  read(data: Uint8Array): Piece[] {
    const chunks = this.#splitter.split(this.#schedule ? data : this.#readPreamble(data));
    return chunks.map((chunk) => this.#open(chunk));
  }

  /** A whole stream ends in a short piece, so one that is cut between chunks fails here too. */
  end(): Piece {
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

  #open(chunk: Uint8Array): Piece {
    if (!this.#schedule || chunk.length < TAG_BYTES) throw decryptionFailed();
    return this.#decrypt(this.#schedule.key, {
      iv: this.#schedule.nextNonce(),
      ciphertext: chunk.subarray(0, -TAG_BYTES),
      tag: chunk.subarray(-TAG_BYTES),
    });
  }
}

/** A `ChunkOpener` for code that runs in Node and in browsers. */
export class ChunkReader {
  readonly #opener: ChunkOpener<Uint8Array | Promise<Uint8Array>>;

  constructor(streamKey: Uint8Array) {
    this.#opener = new ChunkOpener(streamKey, decryptGcm);
  }

  async read(data: Uint8Array): Promise<Uint8Array[]> {
    return Promise.all(this.#opener.read(data).map((piece) => Promise.resolve(piece)));
  }

  async end(): Promise<Uint8Array> {
    return this.#opener.end();
  }
}
