import type { ServerResponse } from 'node:http';

/** An ETag is a hash of the plaintext, and its framing is about to change. */
const PLAINTEXT_HEADERS = ['etag', 'content-length', 'content-encoding', 'transfer-encoding'];

/** Removes the headers that describe the plaintext, and keeps the answer out of caches. */
export function dropPlaintextHeaders(res: ServerResponse): void {
  for (const name of PLAINTEXT_HEADERS) if (res.hasHeader(name)) res.removeHeader(name);
  res.setHeader('cache-control', 'no-store');
}
