import { isEventStream } from '../../lib/http.ts';
import { NO_BYTES, type Source } from '../bytes.ts';
import { encodeHead, endToEnd, valueOf, type AnswerHead } from '../heads.ts';
import { RecordWriter } from '../records.ts';
import type { CookieJar } from './CookieJar.ts';
import { tunnelRefusal } from './refusals.ts';
import { MAX_KEPT_BODY_BYTES, type AdmittedWrite } from './WriteOnce.ts';

/** The way back to the caller. */
export interface OuterAnswer {
  /** Comes before the first bytes. `length` is known if they are sent at once. */
  begin: (setCookies: string[], length?: number) => void;
  /** Resolves when there is room for more, or the caller has left. */
  write: (bytes: Uint8Array) => Promise<void>;
  end: (bytes: Uint8Array) => void;
  /** Breaks the connection, so that a part never looks whole. */
  cut: () => void;
}

export interface Answer {
  head: AnswerHead;
  body: Uint8Array | Source;
}

/** Whether the answer is sure to end soon, and small enough to be kept. */
export function isKeepable({ head, body }: Answer): boolean {
  return (
    body instanceof Uint8Array ||
    Number(valueOf(head.headers, 'content-length')) <= MAX_KEPT_BODY_BYTES
  );
}

/** Seals the one answer to a call. */
export class Reply {
  /** Set for a request from a page. */
  jar: CookieJar | undefined;
  /** Set once this attempt has been admitted, since only then may its answer be kept. */
  admittedWrite: AdmittedWrite | undefined;
  readonly #outer: OuterAnswer;
  readonly #salt: Uint8Array;
  readonly #records: RecordWriter;

  constructor(outer: OuterAnswer, salt: Uint8Array, key: Uint8Array) {
    this.#outer = outer;
    this.#salt = salt;
    this.#records = new RecordWriter(key);
  }

  /** Rejects with a refusal, and sends nothing, if the head cannot be carried. */
  async send({ head: given, body }: Answer): Promise<void> {
    const head = { ...given, headers: endToEnd(given.headers) };
    const { line, setCookies } = this.#encode(head);
    if (!(body instanceof Uint8Array)) {
      this.#outer.begin(setCookies);
      await this.#stream(head, line, body).catch(this.#outer.cut);
      return;
    }
    const sealed = await this.#records.seal(Buffer.concat([line, body]), true, this.#salt);
    const keeping = this.admittedWrite?.keep(head, body);
    this.#outer.begin(setCookies, sealed.length);
    this.#outer.end(sealed);
    await keeping;
  }

  #encode(head: AnswerHead): { line: Uint8Array; setCookies: string[] } {
    const { jar } = this;
    const setCookies: string[] = [];
    const headers = head.headers.filter(([name, value]) => {
      if (!jar || name !== 'set-cookie') return true;
      setCookies.push(jar.wrap(value), ...jar.evictions(value));
      return false;
    });
    const line = encodeHead({ ...head, headers });
    if (!line) throw tunnelRefusal('AnswerTooLarge', 'its headers have more than 32 KiB');
    return { line, setCookies };
  }

  async #stream(head: AnswerHead, line: Uint8Array, read: Source): Promise<void> {
    const isLive = isEventStream(valueOf(head.headers, 'content-type'));
    // Into one buffer, since an answer may come a byte at a time.
    let kept = this.admittedWrite && !isLive ? Buffer.alloc(MAX_KEPT_BODY_BYTES) : undefined;
    let length = 0;
    await this.#outer.write(await this.#records.seal(line, false, this.#salt));
    for (let piece = await read(); piece; piece = await read()) {
      if (length + piece.length > MAX_KEPT_BODY_BYTES) kept = undefined;
      kept?.set(piece, length);
      length += piece.length;
      await this.#outer.write(await this.#records.seal(piece, false));
    }
    const keeping = kept && this.admittedWrite?.keep(head, kept.subarray(0, length));
    this.#outer.end(await this.#records.seal(NO_BYTES, true));
    await keeping;
  }
}
