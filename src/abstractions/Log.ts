export type Level = 'error' | 'warn' | 'info' | 'debug';
export type LogFields = Record<string, unknown>;

/** Writes log lines as JSON. A line that is written during a request carries that request's id. */
export type Log = Record<Level, (message: string, fields?: LogFields) => void>;
