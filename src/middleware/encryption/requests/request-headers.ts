// Node offers a request's headers in three views, and each must show what the client meant.
import type { IncomingMessage } from 'node:http';

export const HEADER_VALUE = /^[\t -~\x80-\xff]*$/;

/** By lower-case name. `undefined` removes the header. */
export type HeaderChanges = Map<string, string | undefined>;

/** Node's own getter counts on as many raw headers as arrived. Few read it, so it stays a getter. */
const DISTINCT = {
  configurable: true,
  get(this: IncomingMessage): NodeJS.Dict<string[]> {
    const distinct = Object.create(null) as NodeJS.Dict<string[]>;
    for (let index = 0; index < this.rawHeaders.length; index += 2) {
      const [name = '', value = ''] = this.rawHeaders.slice(index, index + 2);
      (distinct[name.toLowerCase()] ??= []).push(value);
    }
    return distinct;
  },
};

/**
 * `spent` names the headers that told of an encryption which is now undone. They can still be read
 * by name, but are in no list, or a proxy in the app would pass them on beside the plaintext.
 */
export function replaceHeaders(
  req: IncomingMessage,
  changes: HeaderChanges,
  spent: readonly string[] = [],
): void {
  // Node makes `headers` from `rawHeaders` when it is first read, so it is read first.
  const { headers, rawHeaders } = req;
  const raw: string[] = [];
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = rawHeaders[index] ?? '';
    const lowerCase = name.toLowerCase();
    if (!changes.has(lowerCase) && !spent.includes(lowerCase))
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
  for (const name of spent)
    if (name in headers) Object.defineProperty(headers, name, { enumerable: false });
  req.rawHeaders = raw;
  if (!Object.hasOwn(req, 'headersDistinct'))
    Object.defineProperty(req, 'headersDistinct', DISTINCT);
}
