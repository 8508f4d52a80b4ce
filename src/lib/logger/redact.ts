// Keeps secrets out of the log: by the names of fields, and by their own text.
import { Stream } from 'node:stream';
import { types } from 'node:util';
import type { LogFields } from '../../abstractions/Log.ts';

const MASK = '***';

// These are tried on a name in lower case and without separators: X-Api-Key is xapikey.
const SENSITIVE_NAME =
  /authorization|cookie|passw(or)?d|passphrase|credential|(secret|token|jwt|pwd)$|(api|access|encryption|master|new|private|secret|signing)key$|^(key|pass|auth|bearer|(raw)?body|query(string)?|rawheaders)$/;
/** Masked unless they are numbers, as `inputTokens` is. */
const SENSITIVE_PLURAL = /(secret|token|(api|access|encryption|private|secret|signing)key)s$/;
// V8 quotes a little of the text that it could not parse.
const JSON_EXCERPT = /Unexpected token .{0,99}? is not valid JSON|".{0,99}?" is not valid JSON/gs;
const URL_CREDENTIALS = /(?<=:\/\/)[^\s/?#"]+(?=@)/g;

function isSensitive(name: string, value: unknown): boolean {
  const plain = name.toLowerCase().replace(/[^a-z]/g, '');
  return SENSITIVE_NAME.test(plain) || (SENSITIVE_PLURAL.test(plain) && typeof value !== 'number');
}

/** Each secret also as a URL and as JSON spell it. Longest first, since one may contain another. */
export function spellings(secrets: readonly string[]): string[] {
  const all = secrets.flatMap((secret) => [
    secret,
    // By way of bytes, since half a surrogate pair cannot be encoded.
    encodeURIComponent(Buffer.from(secret).toString()),
    JSON.stringify(secret).slice(1, -1),
  ]);
  return [...new Set(all)].sort((a, b) => b.length - a.length);
}

export function maskSecrets(text: string, secrets: readonly string[]): string {
  return secrets.reduce((rest, secret) => rest.replaceAll(secret, MASK), text);
}

function redactText(text: string, secrets: readonly string[]): string {
  return maskSecrets(text, secrets)
    .replace(JSON_EXCERPT, 'Invalid JSON')
    .replace(URL_CREDENTIALS, MASK);
}

const MAX_DEPTH = 6;
/** Objects that share their parts can unfold into far more values than they hold. */
const MAX_VALUES = 10_000;
const UNREADABLE = '[unreadable]';
const TRUNCATED = '[truncated]';
const PRIVATE_JWK_MEMBER = /^(d|p|q|dp|dq|qi|oth|k|priv)$/;

interface Walk {
  secrets: readonly string[];
  ancestors: object[];
  valuesLeft: number;
}

function isError(value: unknown): value is NodeJS.ErrnoException {
  return value instanceof Error || types.isNativeError(value);
}

interface HttpMessage {
  method?: string;
  url?: string;
  headers?: object;
  getHeaders?: () => object;
}

/** Requests, responses and other streams hold raw headers and buffered data. */
function streamSummary(stream: Stream & HttpMessage): unknown {
  const headers = stream.getHeaders?.() ?? stream.headers;
  if (!headers) return `[${stream.constructor.name}]`;
  return { method: stream.method, path: stream.url?.split('?', 1)[0], headers };
}

/** What is logged in place of an object that is more than its own fields. */
function standIn(value: object): unknown {
  if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) return MASK;
  if (value instanceof URLSearchParams) return MASK;
  if (types.isBoxedPrimitive(value)) return value.valueOf();
  if (isError(value)) {
    // Only these: libraries hang bodies, rows and whole requests on their errors.
    const { name, message, code, stack, cause } = value;
    const errors: unknown = value instanceof AggregateError ? value.errors : undefined;
    return { name, message, code, stack, cause, errors };
  }
  if (value instanceof URL) return value.href.split(/[?#]/, 1)[0];
  if (value instanceof Stream) return streamSummary(value);
  if (types.isSet(value)) return [...value];
  if (types.isMap(value) || Object.prototype.toString.call(value) === '[object Headers]')
    return Object.fromEntries(value as Iterable<[string, unknown]>);
  if ('toJSON' in value && typeof value.toJSON === 'function')
    return (value as { toJSON: () => unknown }).toJSON();
  return value;
}

function copyItems(items: unknown[], walk: Walk): unknown[] {
  const copies: unknown[] = [];
  for (const [index, item] of items.entries()) {
    if (walk.valuesLeft <= 0) return [...copies, TRUNCATED];
    // Headers also come as [name, value] pairs, or as one list of names and values in turn.
    const name = index % 2 === 1 && items.length % 2 === 0 ? items[index - 1] : undefined;
    const isSecret = typeof name === 'string' && /^[\w-]+$/.test(name) && isSensitive(name, item);
    copies.push(copy(isSecret ? MASK : item, walk));
  }
  return copies;
}

function copyFields(fields: object, walk: Walk): LogFields {
  const copies: [string, unknown][] = [];
  for (const name of Object.keys(fields)) {
    if (walk.valuesLeft <= 0) {
      copies.push([TRUNCATED, true]);
      break;
    }
    let value: unknown;
    try {
      value = Reflect.get(fields, name);
    } catch {
      value = UNREADABLE;
    }
    const isSecret = isSensitive(name, value) || ('kty' in fields && PRIVATE_JWK_MEMBER.test(name));
    copies.push([redactText(name, walk.secrets), copy(isSecret ? MASK : value, walk)]);
  }
  return Object.fromEntries(copies);
}

function copy(value: unknown, walk: Walk): unknown {
  walk.valuesLeft--;
  if (typeof value === 'string' || typeof value === 'bigint' || typeof value === 'symbol')
    return redactText(String(value), walk.secrets);
  // A `toJSON` that stayed in the copy would be called when the line is written.
  if (typeof value === 'function') return undefined;
  if (typeof value !== 'object' || value === null) return value;
  if (walk.ancestors.includes(value)) return '[circular]';
  if (walk.ancestors.length === MAX_DEPTH) return MASK;

  walk.ancestors.push(value);
  try {
    const shown = standIn(value);
    if (typeof shown !== 'object' || shown === null) return copy(shown, walk);
    if (Array.isArray(shown)) return copyItems(shown, walk);
    // `toJSON` may give bytes, an error or the like, which have rules of their own.
    const isPlain = shown === value || Object.prototype.toString.call(shown) === '[object Object]';
    return isPlain && !(shown instanceof Stream) ? copyFields(shown, walk) : copy(shown, walk);
  } catch {
    return UNREADABLE;
  } finally {
    walk.ancestors.pop();
  }
}

/** A copy of `fields` that is safe to log, and is plain data. Never throws, whatever they are. */
export function redact(fields: unknown, secrets: readonly string[]): LogFields {
  const walk = { secrets, ancestors: [], valuesLeft: MAX_VALUES };
  const safe = copy(fields, walk);
  if (safe !== UNREADABLE && isError(fields)) return { error: safe };
  return typeof safe === 'object' && !Array.isArray(safe) ? { ...safe } : { value: safe };
}

/** JavaScript callers also pass errors and other values where the message belongs. */
export function redactMessage(message: unknown, secrets: readonly string[]): string {
  if (typeof message === 'string') return redactText(message, secrets);
  const safe = copy(message, { secrets, ancestors: [], valuesLeft: MAX_VALUES });
  if (safe === undefined) return '';
  return typeof safe === 'string' ? safe : JSON.stringify(safe);
}
