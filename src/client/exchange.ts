// One attempt: a request is sealed and sent, and its answer is opened.
import { randomBytes } from '../crypto/bytes.ts';
import { joinBytes } from '../crypto/platform/index.ts';
import { ByteReader, damaged, NO_BYTES, type Source } from '../tunnel/bytes.ts';
import { answerKey, callPrefix, requestKey, SALT_BYTES } from '../tunnel/handshake.ts';
import {
  decodeHead,
  encodeHead,
  isHeaderList,
  VERDICTS,
  type AnswerHead,
  type RequestHead,
} from '../tunnel/heads.ts';
import { RecordReader, RecordWriter } from '../tunnel/records.ts';
import { explainDamage, notSealed, unsupported } from './failures.ts';
import type { Body, PlainRequest } from './request.ts';
import type { Session } from './Session.ts';
import { IS_BROWSER, isSealedAnswer, piecesOf, readUpTo, type Pieces, type Post } from './wire.ts';

/** How much is sealed in one step, so that a huge piece is not doubled in memory. */
const STEP_BYTES = 256 * 1024;
/** An answer of up to this size is verified whole before it counts, so that a cut one is asked for again. */
const MAX_WHOLE_ANSWER_BYTES = 256 * 1024;

export interface Answer {
  head: AnswerHead;
  body: Uint8Array | Pieces;
}

/** The keys of one attempt, under a salt of its own. */
export class Attempt {
  readonly prefix: Uint8Array;
  readonly #sessionKey: Uint8Array;

  constructor({ key, ticket }: Session) {
    this.prefix = callPrefix(ticket, randomBytes(SALT_BYTES));
    this.#sessionKey = key;
  }

  writer(firstRecord?: number): RecordWriter {
    return new RecordWriter(requestKey(this.#sessionKey, this.prefix), firstRecord);
  }

  /** Gives the answer's head once record 0 has opened. */
  async open(wire: Source): Promise<{ head: AnswerHead; read: Source; hasReadLast: boolean }> {
    const bytes = new ByteReader(wire);
    const records = new RecordReader(
      answerKey(this.#sessionKey, this.prefix, await bytes.take(SALT_BYTES)),
      bytes,
    );
    const [head, rest] = decodeHead(await records.next()) as [AnswerHead, Uint8Array];
    if (
      !VERDICTS.includes(head.verdict) ||
      !Number.isInteger(head.status) ||
      !isHeaderList(head.headers)
    )
      throw damaged('its head is not valid');
    const unread = [rest];
    return {
      head,
      read: async () => unread.pop() ?? records.next(),
      hasReadLast: records.hasReadLast,
    };
  }
}

export function headLine(head: RequestHead): Uint8Array {
  const line = encodeHead(head);
  if (!line) throw unsupported('The URL and headers may have at most 32 KiB');
  return line;
}

/** A body's records. It reads the body only as fast as they are taken. */
class Upload {
  readonly #source: Pieces;
  readonly #writer: RecordWriter;
  #unsealed = NO_BYTES;
  #isOver = false;
  #stopped: Promise<never> | undefined;
  #abort: ((reason: unknown) => void) | undefined;

  constructor(body: Blob | ReadableStream<Uint8Array>, writer: RecordWriter) {
    this.#source = piecesOf({ body: body instanceof Blob ? body.stream() : body });
    this.#writer = writer;
  }

  records(first?: Uint8Array): ReadableStream<Uint8Array> {
    return new ReadableStream<Uint8Array>({
      start: (to) => {
        this.#abort = (reason) => to.error(reason);
        if (first) to.enqueue(first);
      },
      pull: async (to) => {
        const step = await this.#nextStep();
        // A source that was cancelled seems to have ended, and must not get a last record for that.
        await this.#stopped;
        to.enqueue(await this.#writer.seal(step ?? NO_BYTES, !step));
        this.#isOver = !step;
        if (!step) to.close();
      },
      cancel: (reason) => this.pause(reason),
    });
  }

  /** Sends no more, but leaves the connection open for the answer. */
  pause(reason?: unknown): void {
    this.#stopped ??= new Promise(() => undefined);
    this.#source.cancel(reason);
  }

  /** Also breaks the connection, unless all was sent. */
  stop(reason?: unknown): void {
    this.pause(reason);
    if (!this.#isOver) this.#abort?.(reason);
  }

  async #nextStep(): Promise<Uint8Array | undefined> {
    while (this.#unsealed.length === 0) {
      const piece = await this.#source.read();
      if (!piece) return undefined;
      this.#unsealed = piece;
    }
    const step = this.#unsealed.subarray(0, STEP_BYTES);
    this.#unsealed = this.#unsealed.subarray(STEP_BYTES);
    return step;
  }
}

async function sealRequest(
  attempt: Attempt,
  head: () => RequestHead,
  body: Body = NO_BYTES,
): Promise<{ sealed: Parameters<Post>[0]; upload?: Upload }> {
  const writer = attempt.writer();
  if (!(body instanceof Blob || body instanceof ReadableStream))
    return { sealed: await writer.seal(joinBytes([headLine(head()), body]), true, attempt.prefix) };

  const sealHead = (): Promise<Uint8Array> => writer.seal(headLine(head()), false, attempt.prefix);
  if (!IS_BROWSER) {
    const first = await sealHead();
    const upload = new Upload(body, writer);
    return { sealed: upload.records(first), upload };
  }
  // This can take long, so the head is dated and sealed last.
  const rest = await new Response(new Upload(body, attempt.writer(1)).records()).blob();
  return { sealed: new Blob([(await sealHead()) as BlobPart, rest]) };
}

/** `head` is called just before the request leaves. */
export async function exchange(
  session: Session,
  post: Post,
  head: () => RequestHead,
  { body, signal }: Pick<PlainRequest, 'body' | 'signal'>,
): Promise<Answer> {
  const attempt = new Attempt(session);
  const { sealed, upload } = await sealRequest(attempt, head, body);
  let wire: Response | undefined;
  let pieces: Pieces | undefined;
  const abort = (): void => cancel(signal?.reason);
  const stopUpload = (reason?: unknown): void => {
    signal?.removeEventListener('abort', abort);
    upload?.stop(reason);
  };
  const cancel = (reason?: unknown): void => {
    stopUpload(reason);
    pieces?.cancel(reason);
  };
  const fail = (error: unknown): never => {
    cancel(error);
    signal?.throwIfAborted();
    throw explainDamage(error, wire);
  };
  // After a garbage collection, Node's fetch no longer hears the signal of a streamed request.
  if (upload) signal?.addEventListener('abort', abort);

  try {
    wire = await post(sealed);
    if (!isSealedAnswer(wire)) throw await notSealed(wire);
    pieces = piecesOf(wire);
    signal?.throwIfAborted();
    const { head: answered, read, hasReadLast } = await attempt.open(pieces.read);
    if (answered.status >= 300) upload?.pause();

    if (
      hasReadLast ||
      Number(wire.headers.get('content-length') ?? NaN) <= MAX_WHOLE_ANSWER_BYTES
    ) {
      const whole = await readUpTo(read, MAX_WHOLE_ANSWER_BYTES);
      if (!whole.isAll) throw damaged('it is longer than its Content-Length');
      stopUpload();
      return { head: answered, body: joinBytes(whole.pieces) };
    }
    const readBody: Source = async () => {
      const piece = await read().catch(fail);
      if (!piece) stopUpload();
      return piece;
    };
    return { head: answered, body: { read: readBody, cancel } };
  } catch (error) {
    return fail(error);
  }
}
