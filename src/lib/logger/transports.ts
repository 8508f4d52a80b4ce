// A log line's text, and the places that it goes to.
import { appendFileSync, mkdirSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Writable } from 'node:stream';
import winston from 'winston';
import Transport from 'winston-transport';

/** Where winston keeps an entry's finished text. */
const MESSAGE = Symbol.for('message');

interface Formatted {
  [MESSAGE]: string;
}

/** One step instead of winston's chain of formats: entries arrive complete and already redacted. */
export const jsonLine = winston.format.printf((entry) => {
  const line = JSON.stringify(entry);
  // winston's transports would drop a line with this field.
  if (entry.exception === true) entry.exception = undefined;
  return line;
});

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

const MAX_FILE_BYTES = 10 * 1024 ** 2;

/**
 * `error.log`, and `error.log.1` before it. winston's own file transport stalls every other one
 * when its file fails; this one writes at once, so it has nothing to queue or to flush.
 */
export class ErrorFileTransport extends Transport {
  readonly #path: string;
  readonly #onDrop: (lines: number) => void;

  /** Throws if the file cannot be written. */
  constructor(directory: string, onDrop: (lines: number) => void) {
    super({ level: 'error' });
    this.#path = join(directory, 'error.log');
    this.#onDrop = onDrop;
    mkdirSync(directory, { recursive: true });
    appendFileSync(this.#path, '');
  }

  override log(entry: Formatted, done: () => void): void {
    try {
      const size = statSync(this.#path, { throwIfNoEntry: false })?.size ?? 0;
      if (size >= MAX_FILE_BYTES) renameSync(this.#path, `${this.#path}.1`);
      appendFileSync(this.#path, `${entry[MESSAGE]}\n`);
    } catch {
      this.#onDrop(1);
    }
    done();
  }
}
