import type { ServerResponse } from 'node:http';
import {
  FRAME_BLOCK_BYTES,
  LAST_FRAME,
  MAX_FRAME_BYTES,
  MORE_FRAMES,
} from '../../../exchange/answer-forms.ts';
import { sealDirect } from '../../../exchange/direct-jwe.ts';
import type { Wire } from './intercept.ts';
import type { BodyWriter } from './AnswerEncrypter.ts';

const MAX_CONTENT_BYTES = MAX_FRAME_BYTES - 1;

function padded(content: Buffer, delimiter: number): Buffer {
  const blocks = Math.ceil((content.length + 1) / FRAME_BLOCK_BYTES);
  const plaintext = Buffer.alloc(blocks * FRAME_BLOCK_BYTES);
  plaintext[content.copy(plaintext)] = delimiter;
  return plaintext;
}

/**
 * A body that must not wait, as server-sent events that each hold one encrypted frame. Writes of
 * the same tick share a frame: Node sends them together anyway, and each frame has a cost.
 */
export class FramedBody implements BodyWriter {
  readonly #key: Uint8Array;
  readonly #res: ServerResponse;
  readonly #wire: Wire;
  #seq = 0;
  #waiting: Buffer[] = [];
  #waitingBytes = 0;
  #callbacks: (() => void)[] = [];

  constructor(streamKey: Uint8Array, res: ServerResponse, wire: Wire) {
    this.#key = streamKey;
    this.#res = res;
    this.#wire = wire;
  }

  write(data: Buffer, done?: () => void): boolean {
    if (done) this.#callbacks.push(done);
    if (this.#waitingBytes + data.length >= MAX_CONTENT_BYTES) {
      this.#waiting.push(data);
      return this.#send();
    }
    if (this.#waiting.length === 0) process.nextTick(() => this.#sendWaiting());
    // A copy: the writer may reuse its buffer.
    this.#waiting.push(Buffer.from(data));
    this.#waitingBytes += data.length;
    return !this.#res.writableNeedDrain && !this.#res.destroyed;
  }

  /** An empty first frame takes the headers through proxies that hold them until the body begins. */
  flush(): void {
    if (this.#waiting.length > 0 || this.#seq === 0) this.#send();
  }

  end(data: Buffer): void {
    this.#waiting.push(data);
    for (const done of this.#callbacks.splice(0)) process.nextTick(done);
    this.#wire.end(this.#takeFrames(LAST_FRAME));
  }

  #sendWaiting(): void {
    try {
      if (this.#waiting.length > 0) this.#send();
    } catch {
      // Such as an invalid status message. No error handler is waiting any more.
      this.#res.destroy();
    }
  }

  #send(): boolean {
    const callbacks = this.#callbacks.splice(0);
    return this.#wire.write(this.#takeFrames(MORE_FRAMES), (...outcome) => {
      for (const done of callbacks) done(...outcome);
    });
  }

  #takeFrames(finalDelimiter: number): Buffer {
    let content = Buffer.concat(this.#waiting.splice(0));
    this.#waitingBytes = 0;
    const frames: Buffer[] = [];
    while (content.length > MAX_CONTENT_BYTES) {
      frames.push(this.#frame(content.subarray(0, MAX_CONTENT_BYTES), MORE_FRAMES));
      content = content.subarray(MAX_CONTENT_BYTES);
    }
    return Buffer.concat([...frames, this.#frame(content, finalDelimiter)]);
  }

  #frame(content: Buffer, delimiter: number): Buffer {
    const header = { alg: 'dir', enc: 'A256GCM', typ: 'sealed-frame', seq: this.#seq++ } as const;
    const jwe = sealDirect(this.#key, header, padded(content, delimiter));
    return Buffer.from(`data: ${String(jwe)}\n\n`, 'latin1');
  }
}
