// A write's answer as the replay store holds it: a JWE under a key that only the write's sender has.
import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { openDirect, sealDirect } from '../../../exchange/direct-jwe.ts';
import { markNotBegun, wasNotBegun } from './not-begun.ts';
import { refusal } from '../refusals.ts';

const TYP = 'sealed-kept';
/** Of the body and headers together. */
const MAX_ANSWER_BYTES = 64 * 1024;

interface Head {
  status: number;
  headers: OutgoingHttpHeaders;
  notBegun: boolean;
}

/** `earlier` are the headers that were set before the request was opened: a copy gets its own. */
export function packAnswer(
  key: Uint8Array,
  res: ServerResponse,
  body: Buffer | string,
  earlier: OutgoingHttpHeaders,
): string | undefined {
  if (body.length > MAX_ANSWER_BYTES) return undefined;
  const headers = Object.entries(res.getHeaders()).filter(
    // A list may have grown in place.
    ([name, value]) => value !== earlier[name] || Array.isArray(value),
  );
  const head: Head = {
    status: res.statusCode,
    headers: Object.fromEntries(headers),
    notBegun: wasNotBegun(res),
  };
  const plaintext = Buffer.concat([Buffer.from(`${JSON.stringify(head)}\n`), Buffer.from(body)]);
  if (plaintext.length > MAX_ANSWER_BYTES) return undefined;
  return String(sealDirect(key, { alg: 'dir', enc: 'A256GCM', typ: TYP }, plaintext));
}

/** Throws `Replayed` if the answer was kept under another key. */
export function sendKeptAnswer(key: Uint8Array, res: ServerResponse, packed: string): void {
  let plaintext: Buffer;
  try {
    ({ plaintext } = openDirect(key, packed, TYP));
  } catch {
    throw refusal('Replayed');
  }
  const headEnd = plaintext.indexOf('\n');
  const { status, headers, notBegun } = JSON.parse(plaintext.toString('utf8', 0, headEnd)) as Head;
  if (notBegun) markNotBegun(res);
  res.statusCode = status;
  for (const [name, value] of Object.entries(headers)) res.setHeader(name, value ?? '');
  res.end(plaintext.subarray(headEnd + 1));
}
