// The line of JSON with which each message begins, and what both sides know of headers. Runs in browsers too.
import { utf8 } from '../crypto/bytes.ts';
import { decodeBase64, encodeBase64 } from '../crypto/platform/index.ts';
import { damaged } from './bytes.ts';

export const TUNNEL_PATH = '/_sealed';
export const TUNNEL_TYPE = 'application/vnd.sealwire';
export const MAX_HEAD_BYTES = 32 * 1024;
/** No write begins this long after its `time`. */
export const WRITE_LIFE_MS = 150_000;
export const WRITE_ID_BYTES = 16;

/** Names in lower case. A value's characters are its bytes. */
export type HeaderList = [name: string, value: string][];

/** When a call was made. The other three are a write's, and the same in each of its attempts. */
export interface Stamp {
  time: number;
  id?: string;
  /** The key under which the service keeps the answer. */
  keep?: string;
  /** The one replay store that may take the write. */
  store?: string;
}

export interface RequestHead extends Stamp {
  method: string;
  host: string;
  target: string;
  headers: HeaderList;
  /** A page's key for its cookies. */
  jar?: string;
  upgrade?: 'websocket';
}

export const VERDICTS = ['outcome', 'not-begun', 'in-doubt', 'stale'] as const;
export type Verdict = (typeof VERDICTS)[number];

export interface AnswerHead {
  verdict: Verdict;
  status: number;
  statusText?: string;
  headers: HeaderList;
}

/** A head as it arrived: a reader checks each member that it uses. */
export type Unchecked<Head> = Partial<Record<keyof Head, unknown>>;

const NEWLINE = 0x0a;
const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

export const base64url = (bytes: Uint8Array): string => encodeBase64(bytes, 'base64url');

/** The bytes of a member, if it has them in this number. */
export function bytesIn(member: unknown, length?: number): Uint8Array | undefined {
  const bytes = typeof member === 'string' ? decodeBase64(member, 'base64url') : undefined;
  return length === undefined || bytes?.length === length ? bytes : undefined;
}

/** Gives nothing if the head is too large. */
export function encodeHead(head: object): Uint8Array | undefined {
  const line = utf8(`${JSON.stringify(head)}\n`);
  return line.length - 1 <= MAX_HEAD_BYTES ? line : undefined;
}

/** Splits the content of record 0 into its head and the beginning of the body. */
export function decodeHead(content: Uint8Array | undefined): [head: object, rest: Uint8Array] {
  const end = content?.indexOf(NEWLINE) ?? -1;
  if (!content || end === -1 || end > MAX_HEAD_BYTES)
    throw damaged('the head must be one line in record 0, of at most 32 KiB');
  try {
    const head: unknown = JSON.parse(decoder.decode(content.subarray(0, end)));
    if (head && typeof head === 'object' && !Array.isArray(head))
      return [head, content.subarray(end + 1)];
  } catch {
    // The parser's message would quote the plaintext.
  }
  throw damaged('the head must be a JSON object in UTF-8');
}

const HEADER_NAME = /^[a-z\d!#$%&'*+.^_`|~-]+$/;
const HEADER_VALUE = /^[\t -~\x80-\xff]*$/;

export function isHeaderList(list: unknown): list is HeaderList {
  return (
    Array.isArray(list) &&
    list.every((pair: unknown) => {
      if (!Array.isArray(pair) || pair.length !== 2) return false;
      const [name, value] = pair as unknown[];
      if (typeof name !== 'string' || typeof value !== 'string') return false;
      return HEADER_NAME.test(name) && HEADER_VALUE.test(value);
    })
  );
}

export function valueOf(headers: HeaderList, name: string): string | undefined {
  return headers.find((header) => header[0] === name)?.[1];
}

/** Some servers take `_` for `-`, so the rules on headers compare names in this form. */
export const canonical = (name: string): string =>
  name.includes('_') ? name.replaceAll('_', '-') : name;

const HOP_BY_HOP =
  /^(connection|expect|keep-alive|proxy-(authenticate|authorization|connection)|te|trailer|transfer-encoding|upgrade)$/;

/** Without the headers that describe one connection (RFC 9110, 7.6.1). */
export function endToEnd(headers: HeaderList): HeaderList {
  const listed = new Set<string>();
  for (const [name, value] of headers)
    if (name === 'connection')
      for (const each of value.split(',')) listed.add(each.trim().toLowerCase());
  // A body's framing and a request's host cannot be talked away.
  listed.delete('content-length');
  listed.delete('host');
  return headers.filter(([name]) => !HOP_BY_HOP.test(canonical(name)) && !listed.has(name));
}

/** A proxy sets or strips these, and apps trust it to. So they count only from outside the seal. */
export const PROXY_HEADER =
  /^(forwarded$|x-real-ip$|true-client-ip$|remote-user$|(x-forwarded|cf|cloudfront|fastly|x-amzn|x-goog|x-ms|x-envoy|x-auth-request)-)/;
/** The same for those that a browser sets. */
export const BROWSER_HEADER = /^(origin$|sec-)/;
/** These would make a request another than the one that was checked, so they count from nowhere. */
export const OVERRIDE_HEADER =
  /^x-(http-method(-override)?|method-override|(original|rewrite)-(url|uri|method))$/;
/** The outer exchange needs these for itself, so `outerHeaders` cannot name them. */
export const isOuterFraming = (name: string): boolean =>
  /^(host|cookie|content-(type|length|encoding))$/.test(name) || HOP_BY_HOP.test(name);

export const SUBPROTOCOL_HEADER = 'sec-websocket-protocol';
