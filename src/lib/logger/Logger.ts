import { AsyncLocalStorage } from 'node:async_hooks';
import type { Writable } from 'node:stream';
import winston from 'winston';
import type { Level, Log } from '../../abstractions/Log.ts';
import { withDeadline } from '../deadline.ts';
import { errorCode } from '../error-code.ts';
import { BatchedTransport, ErrorFileTransport, jsonLine } from './transports.ts';
import { maskSecrets, redact, redactMessage, spellings } from './redact.ts';

export interface LogContext {
  requestId: string;
  traceId: string | undefined;
  spanId?: string | undefined;
}

/** Why an answer that had begun did not reach its end. */
export type EndedBy = 'disconnect' | 'stall' | 'error' | 'shutdown';

interface AccessLogEntry {
  method: string;
  path: string;
  status: number;
  endedBy: EndedBy | undefined;
  durationMs: number;
  ip: string;
  userAgent: string | undefined;
}

interface LoggerOptions {
  level: Level;
  /** Where `error.log` goes. */
  directory: string | false;
  secrets: readonly string[];
  output: Writable;
}

const DROP_REPORT_MS = 5000;

export class Logger implements Log {
  readonly #winston: winston.Logger;
  readonly #output: BatchedTransport;
  readonly #secrets: readonly string[];
  readonly #context = new AsyncLocalStorage<LogContext>();
  #dropReport: NodeJS.Timeout | undefined;
  #dropped = 0;
  #clock = { ms: 0, text: '' };

  constructor({ level, directory, secrets, output }: LoggerOptions) {
    this.#secrets = spellings(secrets);
    this.#output = new BatchedTransport(output, this.#onDrop);
    /* eslint-disable @typescript-eslint/no-unsafe-class-instance-assignment -- winston's types import the class another way. */
    this.#winston = winston.createLogger({ level, format: jsonLine, transports: [this.#output] });
    try {
      if (directory) this.#winston.add(new ErrorFileTransport(directory, this.#onDrop));
      /* eslint-enable */
    } catch (error) {
      this.warn('LOG_DIR cannot be written: going on without error.log', {
        code: errorCode(error),
      });
    }
  }

  get droppedLines(): number {
    return this.#dropped;
  }

  readonly error = this.#logAt('error');
  readonly warn = this.#logAt('warn');
  readonly info = this.#logAt('info');
  readonly debug = this.#logAt('debug');

  /**
   * Writes a line of the access log. Its fields are known and flat, so it skips the slower
   * redaction that other lines get.
   */
  access(
    { requestId, traceId, spanId }: LogContext,
    { method, path, status, endedBy, durationMs, ip, userAgent }: AccessLogEntry,
  ): void {
    this.#winston.log({
      level: 'info',
      message: 'request',
      timestamp: this.#timestamp(),
      requestId,
      traceId,
      spanId,
      method,
      path: maskSecrets(path, this.#secrets),
      status,
      endedBy,
      durationMs,
      ip,
      userAgent: userAgent && maskSecrets(userAgent, this.#secrets),
    });
  }

  /** Runs `work` so that whatever it logs, now or later, carries `context`. */
  within(context: LogContext, work: () => void): void {
    this.#context.run(context, work);
  }

  /** Waits for the reader of the output, but no longer than `ms`. */
  async flush(ms: number): Promise<void> {
    await withDeadline(this.#output.flush(), ms).catch(() => undefined);
  }

  /** Under load, many lines share a millisecond. */
  #timestamp(): string {
    const ms = Date.now();
    if (ms !== this.#clock.ms) this.#clock = { ms, text: new Date(ms).toISOString() };
    return this.#clock.text;
  }

  #logAt(level: Level): Log[Level] {
    return (text, fields = {}) => {
      if (!this.#winston.isLevelEnabled(level)) return;
      const own = {
        level,
        message: redactMessage(text, this.#secrets),
        timestamp: this.#timestamp(),
        ...this.#context.getStore(),
      };
      const safe = redact(fields, this.#secrets);
      // `own` comes first to set the order of the keys, and last so that no field can replace them.
      // The message is part of the object, because winston reads a separate one as a format string.
      this.#winston.log({ ...own, ...safe, ...own });
    };
  }

  readonly #onDrop = (lines: number): void => {
    this.#dropped += lines;
    if (this.#dropReport) return;
    this.#dropReport = this.#context.exit(() =>
      setTimeout(() => {
        this.#dropReport = undefined;
        this.warn('Log lines were dropped', { droppedLines: this.#dropped });
      }, DROP_REPORT_MS).unref(),
    );
  };
}
