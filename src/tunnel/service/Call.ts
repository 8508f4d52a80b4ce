import { ApiError, statusError } from '../../abstractions/errors.ts';
import { withDeadline } from '../../lib/deadline.ts';
import { NO_BYTES, type Source } from '../bytes.ts';
import type { Verdict } from '../heads.ts';
import type { RecordReader } from '../records.ts';
import type { InnerRequest } from './inner-request.ts';
import { tunnelRefusal } from './refusals.ts';
import type { AdmittedWrite } from './WriteOnce.ts';

const wrongLength = (): ApiError =>
  tunnelRefusal('InvalidSealedRequest', 'the body does not match its content-length');

/** A request that the tunnel has admitted, from then until its answer is out. */
export class Call {
  readonly request: InnerRequest;
  /** The body if it came whole with the head. Otherwise it arrives through `read`. */
  wholeBody: Uint8Array | undefined;
  /** An adapter may lower these before it reads the body. */
  readonly limits = { bytes: Infinity, idleMs: Infinity };
  /** Why the call was given up, if it was. */
  failure: ApiError | undefined;
  /** The id that the app logs it under, for an answer that the tunnel gives in the app's place. */
  requestId: string | undefined;
  hasCallerLeft = false;
  bytesRead = 0;
  readonly #records: RecordReader;
  readonly #write: AdmittedWrite | undefined;
  readonly #failureListeners: ((failure: ApiError) => void)[] = [];
  readonly #leaveListeners: (() => void)[] = [];
  #unread: Uint8Array;
  #isBegun = false;
  #isAppsAnswer = true;

  constructor(
    request: InnerRequest,
    records: RecordReader,
    unread: Uint8Array,
    write?: AdmittedWrite,
  ) {
    this.request = request;
    this.#records = records;
    this.#unread = unread;
    this.#write = write;
  }

  get verdict(): Verdict {
    if (this.#isAppsAnswer && !this.failure) return 'outcome';
    return this.#isBegun ? 'in-doubt' : 'not-begun';
  }

  /** Whether all of the body came with the head. */
  get isWhole(): boolean {
    return this.#records.hasReadLast || this.request.contentLength === 0;
  }

  /** Checks such a body now, so that its failure comes before the app's turn. */
  async readWhole(): Promise<void> {
    const body = this.#unread;
    this.#unread = NO_BYTES;
    const hasMore = await this.#skipEmpty();
    if (hasMore || body.length !== (this.request.contentLength ?? body.length)) throw wrongLength();
    this.bytesRead = body.length;
    this.wholeBody = body;
  }

  /** Call this before code that is not ours gets the request. If it gives false, none may. */
  begin(): boolean {
    if (this.#write && this.#write.timeLeftMs() <= 0)
      this.fail(statusError(408, 'The write took too long to arrive'));
    if (!this.failure) this.#isBegun = true;
    return !this.failure;
  }

  /** The answer that follows is ours, such as a gateway's 502, and says nothing of the outcome. */
  disown(): void {
    this.#isAppsAnswer = false;
  }

  /** The answer that follows is a refusal. Once the app's code has run, it counts as the app's own. */
  decline(): void {
    if (!this.#isBegun) this.disown();
  }

  /** Gives the call up. `failure` is the answer, unless another is on its way. */
  fail(failure: ApiError): void {
    if (this.failure) return;
    this.failure = failure;
    for (const listener of this.#failureListeners) listener(failure);
  }

  onFailure(listener: (failure: ApiError) => void): void {
    if (this.failure) listener(this.failure);
    else this.#failureListeners.push(listener);
  }

  /** The caller has gone. That alone is no failure: a write's answer is kept for its next attempt. */
  leave(): void {
    this.hasCallerLeft = true;
    for (const listener of this.#leaveListeners.splice(0)) listener();
  }

  onLeave(listener: () => void): void {
    if (this.hasCallerLeft) listener();
    else this.#leaveListeners.push(listener);
  }

  /** Never gives a byte beyond `content-length`, nor the last one before the message is whole. */
  readonly read: Source = async () => {
    try {
      const { contentLength } = this.request;
      const piece = await this.#nextContent();
      this.bytesRead += piece?.length ?? 0;
      if (this.bytesRead > this.limits.bytes)
        throw statusError(413, `The body is larger than ${this.limits.bytes} bytes`);
      if (contentLength === undefined || (piece && this.bytesRead < contentLength)) return piece;
      if (this.bytesRead !== contentLength || (piece && (await this.#nextContent())))
        throw wrongLength();
      return piece;
    } catch (error) {
      const failure = error instanceof ApiError ? error : tunnelRefusal('UploadDamaged');
      this.fail(failure);
      throw failure;
    }
  };

  /** Empty records are no progress. */
  #nextContent(): Promise<Uint8Array | undefined> {
    const { idleMs } = this.limits;
    const content = this.#skipEmpty();
    if (idleMs === Infinity || this.#records.hasReadLast) return content;
    return withDeadline(content, idleMs, () =>
      statusError(408, `Nothing of the body arrived in ${idleMs} ms`),
    );
  }

  async #skipEmpty(): Promise<Uint8Array | undefined> {
    let content: Uint8Array | undefined = this.#unread;
    this.#unread = NO_BYTES;
    while (content?.length === 0) content = await this.#records.next();
    return content;
  }
}
