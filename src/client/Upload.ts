import { join, randomBytes } from '../crypto/bytes.ts';
import { chunkedLength } from '../crypto/chunks.ts';
import { KEY_BYTES } from '../crypto/gcm.ts';
import { encodeBase64 } from '../crypto/platform/index.ts';
import { ClientError } from './ClientError.ts';
import { encryptChunks } from './encrypt-chunks.ts';

type Reader = ReadableStreamDefaultReader<Uint8Array>;

/** How much of an upload may be in memory at once. */
export const MAX_HELD_BYTES = 16 * 1024 ** 2;
/** A body that goes whole becomes one string, and a much longer one would end the process. */
const MAX_WHOLE_MIB = 256;

/** Not application/octet-stream, which an app's earlier `express.raw()` would read. */
const CHUNKS_TYPE = 'application/vnd.sealed-chunks';

/** Browsers cannot stream a request over HTTP/1.1. Electron's pages have a `process` too. */
const CAN_STREAM = 'process' in globalThis && 'versions' in process && !('document' in globalThis);

/** Reads to the end, or until it has more than `limit` bytes. */
export async function readUpTo(
  reader: Reader,
  limit: number,
): Promise<{ pieces: Uint8Array[]; isAll: boolean }> {
  const pieces: Uint8Array[] = [];
  for (let length = 0; length <= limit;) {
    const { done, value } = await reader.read();
    if (done) return { pieces, isAll: true };
    if (!ArrayBuffer.isView(value)) throw new TypeError('A body must be a stream of bytes');
    pieces.push(value);
    length += value.byteLength;
  }
  return { pieces, isAll: false };
}

/** A body that is encrypted and sent in chunks, so that it need not fit in memory. */
export class Upload {
  readonly #source: Blob | ReadableStream<Uint8Array>;
  readonly #size: number | undefined;
  readonly #key = randomBytes(KEY_BYTES);
  #stopping = new AbortController();
  #reader: Reader | undefined;
  #encrypted: Blob | undefined;

  constructor(source: Blob | ReadableStream<Uint8Array>, size?: number) {
    this.#source = source;
    this.#size = source instanceof Blob ? source.size : size;
  }

  /** A stream can be read only once. */
  get canRepeat(): boolean {
    return this.#source instanceof Blob;
  }

  /** All of it, for a receiver that takes no chunks. `why` says that to the caller if it is too large. */
  async whole(why: string): Promise<Uint8Array | undefined> {
    const limit = MAX_WHOLE_MIB * 1024 ** 2;
    const read = (this.#size ?? 0) > limit ? undefined : await readUpTo(this.#read(), limit);
    this.#stopping.signal.throwIfAborted();
    if (!read?.isAll) {
      const message = `${why}, so a body must go whole, and this one is over ${MAX_WHOLE_MIB} MiB`;
      throw new ClientError('UnsupportedPayload', message);
    }
    const bytes = join(read.pieces);
    return bytes.length > 0 ? bytes : undefined;
  }

  /** In a browser this encrypts all of it, which can take long, so the request is dated afterwards. */
  async prepare(): Promise<void> {
    // A browser moves a large Blob to its disk.
    if (!CAN_STREAM) this.#encrypted = await new Response(this.#encrypt()).blob();
  }

  /** The value of the `body` claim. */
  claim(cty: string | undefined): object {
    return { key: encodeBase64(this.#key, 'base64url'), cty, size: this.#size };
  }

  /** What `fetch` needs to send it once. This also describes it in `headers`. */
  toWire(headers: Headers): RequestInit {
    headers.set('content-type', CHUNKS_TYPE);
    if (this.#encrypted) return { body: this.#encrypted };

    if (this.#size !== undefined) headers.set('content-length', String(chunkedLength(this.#size)));
    const streaming = { body: this.#encrypt(), duplex: 'half' };
    if (this.#size !== undefined && this.#size <= MAX_HELD_BYTES) return streaming;
    // With any other values, Node's fetch keeps a copy of all that it has sent.
    return { ...streaming, redirect: 'error', window: null };
  }

  /** Lets go of the source, such as an open file, when the call has failed. */
  stop(reason: unknown): void {
    this.#stopping.abort(reason);
    const open = this.#reader ?? this.#source;
    if (!(open instanceof Blob)) open.cancel(reason).catch(() => undefined);
  }

  #encrypt(): ReadableStream<Uint8Array> {
    return encryptChunks(this.#read(), this.#key, this.#stopping.signal);
  }

  #read(): Reader {
    this.#stopping.signal.throwIfAborted();
    if (this.#reader) {
      this.stop(new Error('The upload is being sent again'));
      this.#stopping = new AbortController();
    }
    const source = this.#source;
    this.#reader = (source instanceof Blob ? source.stream() : source).getReader();
    return this.#reader;
  }
}
