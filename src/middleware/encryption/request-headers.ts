// Node offers a request's headers in three views, and each must show what the client meant.
import type { IncomingMessage } from 'node:http';

export const HEADER_VALUE = /^[\t -~\x80-\xff]*$/;

/** By lower-case name. `undefined` removes the header. */
export type HeaderChanges = Map<string, string | undefined>;

/**
 * `spent` names the headers that told of an encryption which is now undone. They can still be read
 * by name, but are in no list, or a proxy in the app would pass them on beside the plaintext.
 */
export function replaceHeaders(
  req: IncomingMessage,
  changes: HeaderChanges,
  spent: readonly string[] = [],
): void {
  // Node makes the other two from `rawHeaders` when they are first read, so they are read first.
  const { headers, rawHeaders } = req;
  // Stand-ins for Node's request may lack this one.
  const distinct = (req as Partial<IncomingMessage>).headersDistinct ?? {};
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
      Reflect.deleteProperty(distinct, name);
    } else {
      headers[name] = value;
      distinct[name] = [value];
      raw.push(name, value);
    }
  }
  for (const name of spent) {
    if (name in headers) Object.defineProperty(headers, name, { enumerable: false });
    Reflect.deleteProperty(distinct, name);
  }
  req.rawHeaders = raw;
}
