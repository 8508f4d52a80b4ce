import type { Writable } from 'node:stream';
import Transport from 'winston-transport';
import { MESSAGE, type Formatted } from './line.ts';

const MAX_BACKLOG_BYTES = 4 * 1024 ** 2;

/** Writes once for each turn of the event loop, and drops lines rather than queue without end. */
export class BatchedTransport extends Transport {
  readonly #output: Writable;
  readonly #onDrop: (lines: number) => void;
  #batch = '';
  #lines = 0;
  #broken = false;

  constructor(output: Writable, onDrop: (lines: number) => void) {
    super();
    this.#output = output;
    this.#onDrop = onDrop;
    // Without a listener, EPIPE would end the process.
    output.on('error', () => (this.#broken = true));
  }

  override log(entry: Formatted, done: () => void): void {
    if (this.#lines === 0) setImmediate(this.#write);
    this.#lines++;
    this.#batch += `${entry[MESSAGE]}\n`;
    done();
  }

  /** Resolves once the reader has been handed everything, which may be never. */
  flush(): Promise<unknown> {
    this.#write();
    return this.#broken
      ? Promise.resolve()
      : new Promise((resolve) => this.#output.write('', resolve));
  }

  readonly #write = (): void => {
    const batch = this.#batch;
    const lines = this.#lines;
    this.#batch = '';
    this.#lines = 0;
    if (lines === 0) return;
    if (this.#broken || this.#output.writableLength > MAX_BACKLOG_BYTES) this.#onDrop(lines);
    else this.#output.write(batch, (error) => error && this.#onDrop(lines));
  };
}
