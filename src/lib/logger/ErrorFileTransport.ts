import { appendFileSync, mkdirSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import Transport from 'winston-transport';
import { MESSAGE, type Formatted } from './line.ts';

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
