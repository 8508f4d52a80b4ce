import { types } from 'node:util';

const SENSITIVE_KEY =
  /authorization|cookie|password|passphrase|secret$|token$|(api|encryption|secret|private|new)[-_]?key$|^(key|body|query)$/i;
// V8 quotes the text that it could not parse.
const JSON_EXCERPT = /Unexpected token .*? is not valid JSON|".*?" is not valid JSON/gs;
const MAX_DEPTH = 6;
const MASK = '***';

export function redactText(text: string, secrets: readonly string[]): string {
  return secrets.reduce(
    (rest, secret) => rest.replaceAll(secret, MASK),
    text.replace(JSON_EXCERPT, 'Invalid JSON'),
  );
}

/** A copy of `value` that is safe to log and that `JSON.stringify` prints in full. */
export function redact(value: unknown, secrets: readonly string[], depth = 0): unknown {
  if (typeof value === 'string') return redactText(value, secrets);
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'object' || value === null || value instanceof Date) return value;
  if (depth === MAX_DEPTH || ArrayBuffer.isView(value)) return MASK;

  const inner = (item: unknown): unknown => redact(item, secrets, depth + 1);
  if (Array.isArray(value)) return value.map(inner);
  if (value instanceof Error || types.isNativeError(value)) {
    // Only these: libraries hang bodies, rows and whole requests on their errors.
    const { name, message, code, stack, cause } = value as NodeJS.ErrnoException;
    const errors: unknown = value instanceof AggregateError ? value.errors : undefined;
    return redact({ name, message, code, stack, cause, errors }, secrets, depth);
  }
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, SENSITIVE_KEY.test(key) ? MASK : inner(item)]),
  );
}
