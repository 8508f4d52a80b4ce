// Node offers a request's headers in three views, and each must show what the client meant.
import type { IncomingMessage } from 'node:http';

/** By lower-case name. `undefined` removes the header. */
export type HeaderChanges = Map<string, string | undefined>;

/** Replaces Node's `headersDistinct`, which assumes that `rawHeaders` still has its first length. */
const DISTINCT = {
  configurable: true,
  get(this: IncomingMessage): NodeJS.Dict<string[]> {
    const distinct = Object.create(null) as NodeJS.Dict<string[]>;
    for (let index = 0; index < this.rawHeaders.length; index += 2) {
      const [name = '', value = ''] = this.rawHeaders.slice(index, index + 2);
      const lowerCase = name.toLowerCase();
      distinct[lowerCase] ??= [];
      distinct[lowerCase].push(value);
    }
    return distinct;
  },
};

/**
 * `hidden` names the headers that marked the request as encrypted. They can still be read by name,
 * but no longer appear in a list. Otherwise a proxy in the app would pass them on with the plaintext.
 */
export function replaceHeaders(
  req: IncomingMessage,
  changes: HeaderChanges,
  hidden: readonly string[] = [],
): void {
  // Node makes `headers` from `rawHeaders` when it is first read, so it is read first.
  const { headers, rawHeaders } = req;
  const raw: string[] = [];
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = rawHeaders[index] ?? '';
    const lowerCase = name.toLowerCase();
    if (!changes.has(lowerCase) && !hidden.includes(lowerCase))
      raw.push(name, rawHeaders[index + 1] ?? '');
  }
  for (const [name, value] of changes) {
    if (value === undefined) {
      Reflect.deleteProperty(headers, name);
    } else {
      headers[name] = value;
      raw.push(name, value);
    }
  }
  for (const name of hidden)
    if (name in headers) Object.defineProperty(headers, name, { enumerable: false });
  req.rawHeaders = raw;
  if (!Object.hasOwn(req, 'headersDistinct'))
    Object.defineProperty(req, 'headersDistinct', DISTINCT);
}
