// The one framing of the tunnel, in both directions: wiki/protocol.md, "Records". Runs in browsers too.
import { utf8 } from '../crypto/bytes.ts';
import { IV_BYTES, TAG_BYTES } from '../crypto/gcm.ts';
import { decryptGcm, encryptGcm, hmacSha256, joinBytes } from '../crypto/platform/index.ts';
import { damaged, NO_BYTES, toInteger, type ByteReader } from './bytes.ts';

const MORE = 0x01;
const LAST = 0x02;
/** Sizes are blurred to this, because those of a model's tokens would give its text away. */
const BLOCK_BYTES = 128;
const MAX_PADDING_BYTES = 255;
const MAX_UINT16 = 0xffff;
const MAX_CONTENT_BYTES = Math.floor((MAX_UINT16 - TAG_BYTES) / BLOCK_BYTES) * BLOCK_BYTES - 1;

const COUNTER_OF_FIRST_BLOCK = Uint8Array.of(1);
/** By mark: that mark, and as many zeros as a record can need. */
const PADDING = { [MORE]: new Uint8Array(BLOCK_BYTES), [LAST]: new Uint8Array(BLOCK_BYTES) };
PADDING[MORE][0] = MORE;
PADDING[LAST][0] = LAST;

/** Encoding a label anew would cost more than the HMAC's own work. */
const labels: Record<string, Uint8Array> = {};

/** HKDF-Expand to 32 bytes, whose info is the label and then the context. */
export function deriveKey(key: Uint8Array, label: string, ...context: Uint8Array[]): Uint8Array {
  return hmacSha256(
    key,
    joinBytes([(labels[label] ??= utf8(label)), ...context, COUNTER_OF_FIRST_BLOCK]),
  );
}

/** The key and nonce of each record in turn. */
class KeySchedule {
  #key: Uint8Array;
  #counter: number;

  constructor(key: Uint8Array, counter: number) {
    this.#key = key;
    this.#counter = counter;
  }

  next(): { key: Uint8Array; iv: Uint8Array } {
    if (this.#counter > MAX_UINT16) {
      this.#key = deriveKey(this.#key, 'next');
      this.#counter = 0;
    }
    const iv = new Uint8Array(IV_BYTES);
    iv[IV_BYTES - 2] = this.#counter >> 8;
    iv[IV_BYTES - 1] = this.#counter++;
    return { key: this.#key, iv };
  }
}

/** Seals one message. Each `seal` must have resolved before the next begins. */
export class RecordWriter {
  readonly #schedule: KeySchedule;

  /** `firstRecord` is 1 for a body whose head is sealed later. */
  constructor(key: Uint8Array, firstRecord = 0) {
    this.#schedule = new KeySchedule(key, firstRecord);
  }

  /** Gives `before`, and then as few records as hold `content`. */
  async seal(content: Uint8Array, isLast: boolean, before = NO_BYTES): Promise<Uint8Array> {
    const parts = [before];
    let start = 0;
    do {
      const piece = content.subarray(start, (start += MAX_CONTENT_BYTES));
      const mark = isLast && start >= content.length ? LAST : MORE;
      const padding = PADDING[mark].subarray(0, BLOCK_BYTES - (piece.length % BLOCK_BYTES));
      const { key, iv } = this.#schedule.next();
      const { ciphertext, tag } = await encryptGcm(key, joinBytes([piece, padding]), { iv });
      const length = ciphertext.length + TAG_BYTES;
      parts.push(Uint8Array.of(length >> 8, length), ciphertext, tag);
    } while (start < content.length);
    return joinBytes(parts);
  }
}

/** Opens one message. */
export class RecordReader {
  /** Whether the last record has been read. The message is whole only once `next` gives nothing. */
  hasReadLast = false;
  readonly #schedule: KeySchedule;
  readonly #bytes: ByteReader;

  constructor(key: Uint8Array, bytes: ByteReader) {
    this.#schedule = new KeySchedule(key, 0);
    this.#bytes = bytes;
  }

  /** The content of the next record, which may be empty. */
  readonly next = async (): Promise<Uint8Array | undefined> => {
    if (this.hasReadLast) {
      if (await this.#bytes.isAtEnd()) return undefined;
      throw damaged('something follows its last record');
    }
    const length = toInteger(await this.#bytes.take(2));
    if (length <= TAG_BYTES) throw damaged('a record is too short');
    const sealed = await this.#bytes.take(length);
    const { key, iv } = this.#schedule.next();
    const ciphertext = sealed.subarray(0, -TAG_BYTES);
    const plaintext = await decryptGcm(key, { iv, ciphertext, tag: sealed.subarray(-TAG_BYTES) });

    let end = plaintext.length - 1;
    const lowest = Math.max(end - MAX_PADDING_BYTES, 0);
    while (end > lowest && plaintext[end] === 0) end--;
    this.hasReadLast = plaintext[end] === LAST;
    if (!this.hasReadLast && plaintext[end] !== MORE) throw damaged('a record has no mark');
    return plaintext.subarray(0, end);
  };
}
