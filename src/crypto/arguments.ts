// Checks of arguments, for callers in plain JavaScript. No message repeats a value, which may be
// secret.
import { utf8 } from './bytes.ts';
import { invalidArgument, type CryptoError } from './errors.ts';

type Fault = (message: string) => CryptoError;

/** UTF-8 has no form for half a surrogate pair, and TextEncoder would silently replace it. */
export function textToBytes(
  text: unknown,
  name: string,
  fault: Fault = invalidArgument,
): Uint8Array {
  if (typeof text !== 'string') throw fault(`${name} must be a string`);
  if (/\p{Surrogate}/u.test(text)) throw fault(`${name} holds half of a surrogate pair`);
  return utf8(text);
}

export function requireBytes(
  data: unknown,
  name: string,
  fault: Fault = invalidArgument,
): Uint8Array {
  if (data instanceof Uint8Array) return data;
  throw fault(`${name} must be a Uint8Array`);
}

export function toBytes(data: unknown, name: string, fault: Fault = invalidArgument): Uint8Array {
  if (typeof data === 'string') return textToBytes(data, name, fault);
  if (data instanceof Uint8Array) return data;
  throw fault(`${name} must be a string or a Uint8Array`);
}

export function requireInteger(value: unknown, name: string, min: number, max: number): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) {
    return value;
  }
  throw invalidArgument(`${name} must be a whole number from ${min} to ${max}`);
}

/** The entry of `table` that the caller named. */
export function choose<T>(table: Readonly<Record<string, T>>, key: unknown, name: string): T {
  const entry = Object.entries(table).find(([candidate]) => candidate === key);
  if (entry) return entry[1];
  throw invalidArgument(`${name} must be one of: ${Object.keys(table).join(', ')}`);
}

/** A misspelt option would otherwise be dropped, and with it the protection that it asked for. */
export function refuseUnknownOptions(options: unknown, known: readonly string[]): void {
  if (typeof options !== 'object' || !options) throw invalidArgument('options must be an object');
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined || known.includes(name)) continue;
    throw invalidArgument(`Unknown option "${name}". Known here: ${known.join(', ') || 'none'}`);
  }
}
