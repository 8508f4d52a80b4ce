// A browser sends HttpOnly cookies only outside the seal, so there they are wrapped under a key that
// only the page has: wiki/protocol.md, "Cookies".
import { parse } from 'cookie';
import { parseSetCookie } from 'set-cookie-parser';
import { hmacSha256 } from '../../crypto/platform/node.ts';
import { base64url, bytesIn, type HeaderList } from '../heads.ts';
import { deriveKey } from '../records.ts';
import { openBox, sealBox } from './box.ts';
import { tunnelRefusal } from './refusals.ts';

/** Of a cookie's name and value together. A browser drops a larger one without a word. */
const MAX_COOKIE_BYTES = 4096;
const NAME_MAC_BYTES = 12;
const PREFIX = /^__(?:Host|Secure)-/i;
const WRAPPED_NAME = /^(?:__(?:Host|Secure)-)?[\w-]{16}$/i;
const REPLACED_ATTRIBUTE = /^\s*(?:path|httponly)\s*(?:=|$)/i;

type Content = [name: string, value: string, path: string, expiresAt: number | null];

/** RFC 6265, 5.1.4. */
function pathMatches(requestPath: string, path: string): boolean {
  return requestPath === path || requestPath.startsWith(path.endsWith('/') ? path : `${path}/`);
}

/** The cookies of one request from a page. */
export class CookieJar {
  readonly #jarKey: Uint8Array;
  readonly #requestPath: string;
  readonly #plainCookies: readonly string[];

  constructor(jarKey: Uint8Array, requestPath: string, plainCookies: readonly string[]) {
    this.#jarKey = jarKey;
    this.#requestPath = requestPath;
    this.#plainCookies = plainCookies;
  }

  /** The `cookie` header that the app would have got in plaintext. It may be empty. */
  unwrap(outer: HeaderList): string {
    const header = outer.flatMap(([name, value]) => (name === 'cookie' ? value : [])).join('; ');
    if (!header) return '';
    const key = deriveKey(this.#jarKey, 'cookie');
    return Object.entries(parse(header, { decode: (text) => text }))
      .flatMap(([name, value = '']): Content[] => {
        if (this.#plainCookies.includes(name)) return [[name, value, '/', null]];
        const box = WRAPPED_NAME.test(name) ? bytesIn(value) : undefined;
        const content = box && openBox(key, box, Buffer.from(name));
        return content ? [JSON.parse(content.toString()) as Content] : [];
      })
      .filter(([, , path]) => pathMatches(this.#requestPath, path))
      .filter(([, , , expiresAt]) => (expiresAt ?? Infinity) > Date.now())
      .sort((a, b) => b[2].length - a[2].length)
      .map(([name, value]) => (name ? `${name}=${value}` : value))
      .join('; ');
  }

  /** The `set-cookie` for the outer answer. Throws if a browser would not keep it. */
  wrap(setCookie: string): string {
    const [cookie] = parseSetCookie([setCookie], { decodeValues: false, split: false });
    const name = cookie?.name.trim() ?? '';
    if (this.#plainCookies.includes(name)) return setCookie;

    const { value = '', path: given, maxAge, expires } = cookie ?? {};
    const folder = this.#requestPath.slice(0, this.#requestPath.lastIndexOf('/')) || '/';
    const path = given?.trim().startsWith('/') ? given.trim() : folder;
    const expiresAt = maxAge === undefined ? expires?.getTime() : Date.now() + maxAge * 1000;
    // JSON writes the NaN of a date that cannot be read as null: a cookie for the session.
    const content: Content = [name, value.trim(), path, expiresAt ?? null];

    const mac = hmacSha256(this.#jarKey, Buffer.from(JSON.stringify([name, path])));
    const outerName = (PREFIX.exec(name)?.[0] ?? '') + base64url(mac.subarray(0, NAME_MAC_BYTES));
    const key = deriveKey(this.#jarKey, 'cookie');
    const pair = `${outerName}=${base64url(sealBox(key, JSON.stringify(content), Buffer.from(outerName)))}`;
    if (pair.length > MAX_COOKIE_BYTES)
      throw tunnelRefusal(
        'AnswerTooLarge',
        `wrapped, the cookie ${name.slice(0, 64)} has ${pair.length} bytes, and a browser keeps at most ${MAX_COOKIE_BYTES}`,
      );
    const attributes = setCookie
      .split(';')
      .slice(1)
      .filter((each) => !REPLACED_ATTRIBUTE.test(each));
    return [pair, ' Path=/', ' HttpOnly', ...attributes].join(';');
  }
}
