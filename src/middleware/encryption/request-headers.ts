// Node offers a request's headers in three views, and each must show what the client meant.
import type { IncomingMessage } from 'node:http';

/** By lower-case name. `undefined` removes the header. */
export type HeaderChanges = Record<string, string | undefined>;

export function replaceHeaders(req: IncomingMessage, changes: HeaderChanges): void {
  // Node makes these two from `rawHeaders` when they are first read, so they are read first.
  const { headers, headersDistinct = {}, rawHeaders } = req;
  const raw: string[] = [];
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = rawHeaders[index] ?? '';
    if (!Object.hasOwn(changes, name.toLowerCase())) raw.push(name, rawHeaders[index + 1] ?? '');
  }
  for (const [name, value] of Object.entries(changes)) {
    if (value === undefined) {
      Reflect.deleteProperty(headers, name);
      Reflect.deleteProperty(headersDistinct, name);
    } else {
      headers[name] = value;
      headersDistinct[name] = [value];
      raw.push(name, value);
    }
  }
  rawHeaders.splice(0, rawHeaders.length, ...raw);
}
