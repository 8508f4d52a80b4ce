// A browser sends HttpOnly cookies only outside the seal, so there they are wrapped under a key that
// only the page has: wiki/protocol.md, "Cookies".
import { parseCookie, parseSetCookie } from 'cookie';
import { hmacSha256 } from '../../crypto/platform/node.ts';
import { base64url, bytesIn, type HeaderList } from '../heads.ts';
import { deriveKey } from '../records.ts';
import { openBox, sealBox } from './box.ts';
import { tunnelRefusal } from './refusals.ts';

/** Of a cookie's name and value together. A browser drops a larger one without a word. */
const MAX_COOKIE_BYTES = 4096;
/** For each cookie that is set, since a proxy has little room for an answer's headers. */
const MAX_EVICTIONS = 2;
const PREFIX = /^__(?:Host|Secure)-/i;
const WRAPPED_NAME = /^(?:__(?:Host|Secure)-)?[\w-]{43}$/i;
const AS_WRITTEN = { decode: (text: string) => text };

type Content = [name: string, value: string, path: string, expiresAt: number | null];

const prefixOf = (name: string): string => PREFIX.exec(name)?.[0] ?? '';

/** RFC 6265, 5.1.4. */
function pathMatches(requestPath: string, path: string): boolean {
  return requestPath === path || requestPath.startsWith(path.endsWith('/') ? path : `${path}/`);
}

/** One at a time, since a name may repeat: for a host and for its domain, or for two paths. */
function cookiesIn(headers: HeaderList): [name: string, value: string | undefined][] {
  return headers
    .flatMap(([name, value]) => (name === 'cookie' ? value.split(';') : []))
    .flatMap((pair) => Object.entries(parseCookie(pair, AS_WRITTEN)));
}

/** A `set-cookie` that the browser sends to the tunnel, with the other attributes of `original`. */
function outerCookie(pair: string, original: string): string {
  const attributes = original.split(';').slice(1);
  const kept = attributes.filter((each) => !/^(path|httponly)\b/i.test(each.trim()));
  return [pair, ' Path=/', ' HttpOnly', ...kept].join(';');
}

function checkSize(name: string, bytes: number): void {
  if (bytes > MAX_COOKIE_BYTES)
    throw tunnelRefusal(
      'AnswerTooLarge',
      `the cookie ${name.slice(0, 64)} would have ${bytes} bytes in the browser, which keeps at most ${MAX_COOKIE_BYTES}`,
    );
}

/** The cookies of one request from a page. */
export class CookieJar {
  readonly #jarKey: Uint8Array;
  readonly #requestPath: string;
  readonly #plainCookies: readonly string[];
  /** The request's wrapped cookies of other jars, oldest first, as a browser sends them. */
  readonly #foreign: { name: string; bytes: number }[] = [];

  constructor(jarKey: Uint8Array, requestPath: string, plainCookies: readonly string[]) {
    this.#jarKey = jarKey;
    this.#requestPath = requestPath;
    this.#plainCookies = plainCookies;
  }

  /** The `cookie` header that the app would have got in plaintext. It may be empty. */
  unwrap(outer: HeaderList): string {
    return cookiesIn(outer)
      .flatMap(([name, value = '']) => this.#open(name, value))
      .filter(([, , path]) => pathMatches(this.#requestPath, path))
      .filter(([, , , expiresAt]) => (expiresAt ?? Infinity) > Date.now())
      .sort((a, b) => b[2].length - a[2].length)
      .map(([name, value]) => (name ? `${name}=${value}` : value))
      .join('; ');
  }

  /** The `set-cookie` for the outer answer. Throws if a browser would not keep it. */
  wrap(setCookie: string): string {
    const {
      name,
      value = '',
      path: given,
      maxAge,
      expires,
    } = parseSetCookie(setCookie, AS_WRITTEN);
    if (this.#plainCookies.includes(name)) {
      checkSize(name, name.length + value.length);
      return setCookie;
    }

    const folder = this.#requestPath.slice(0, this.#requestPath.lastIndexOf('/')) || '/';
    const path = given?.startsWith('/') ? given : folder;
    const expiresAt = maxAge === undefined ? expires?.getTime() : Date.now() + maxAge * 1000;
    const content: Content = [name, value, path, expiresAt ?? null];

    const mac = hmacSha256(this.#jarKey, Buffer.from(JSON.stringify([name, path])));
    const outerName = prefixOf(name) + base64url(mac);
    const key = deriveKey(this.#jarKey, 'cookie');
    const box = base64url(sealBox(key, JSON.stringify(content), Buffer.from(outerName)));
    checkSize(name, outerName.length + box.length);
    return outerCookie(`${outerName}=${box}`, setCookie);
  }

  /**
   * A page that cannot keep its key leaves cookies behind at each visit, until no server would take
   * the browser's headers. So as `setCookie` is set, the oldest of other jars are deleted, once they
   * need more room than one cookie may. Its attributes are the best guess at theirs.
   */
  evictions(setCookie: string): string[] {
    const prefix = prefixOf(setCookie.trim());
    const alike = this.#foreign.filter(({ name }) => prefixOf(name) === prefix);
    let total = alike.reduce((sum, { bytes }) => sum + bytes, 0);
    return alike.slice(0, MAX_EVICTIONS).flatMap((cookie) => {
      if (total <= MAX_COOKIE_BYTES) return [];
      total -= cookie.bytes;
      this.#foreign.splice(this.#foreign.indexOf(cookie), 1);
      return `${outerCookie(`${cookie.name}=`, setCookie)}; Max-Age=0`;
    });
  }

  #open(name: string, value: string): Content[] {
    if (this.#plainCookies.includes(name)) return [[name, value, '/', null]];
    const box = WRAPPED_NAME.test(name) ? bytesIn(value) : undefined;
    if (!box) return [];
    const content = openBox(deriveKey(this.#jarKey, 'cookie'), box, Buffer.from(name));
    if (content) return [JSON.parse(content.toString()) as Content];
    this.#foreign.push({ name, bytes: name.length + value.length });
    return [];
  }
}
