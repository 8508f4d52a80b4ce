export type Level = 'error' | 'warn' | 'info' | 'debug';
export type LogFields = Record<string, unknown>;

/** JSON lines. While a request is handled, each carries its id. */
export type Log = Record<Level, (message: string, fields?: LogFields) => void>;
