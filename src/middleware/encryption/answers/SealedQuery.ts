import type { OutgoingHttpHeader, ServerResponse } from 'node:http';
import { unescape } from 'node:querystring';

/** A value this long is recognised under another name too. A shorter one could match by chance. */
const MIN_TELLING_LENGTH = 6;
/** A URL in the query of a URL in a cookie is encoded three times. */
const MAX_ENCODINGS = 3;
const MAY_HOLD_QUERY = /[?&%]/;
/** A parameter, up to the first character that could also end the URL around it. */
const PARAMETER = /[?&][\s<>"';,#]*([^?&\s<>"';,#]+)/g;
const QUERY = /\?([^#>"]*)/g;
const ENCODED_QUERY = /%(?:25)*3F[^&#>"]*/gi;

/** The parameters of every query in `text`, in one spelling, however they were encoded. */
function parametersIn(text: string): { pair: string; value: string }[] {
  let plain = text;
  for (let round = 0; round < MAX_ENCODINGS; round++) plain = unescape(plain);
  return Array.from(plain.replaceAll('+', ' ').matchAll(PARAMETER), ([, parameter = '']) => {
    const [name = '', ...rest] = parameter.split('=');
    const value = rest.join('=');
    // Libraries write a list as tag=a, tag[]=a or tag[0]=a.
    return { pair: `${name.replace(/\[\d*\]$/, '')}=${value}`, value };
  });
}

/**
 * Keeps a request's sealed query out of the headers of its answer, which travel in plaintext.
 * Redirects, page links and sign-in pages all copy the request's URL into one.
 */
export class SealedQuery {
  readonly #query: string;
  #known: { pairs: Set<string>; values: Set<string> } | undefined;

  /** `query` is without its question mark. */
  constructor(query: string) {
    this.#query = query;
  }

  /** Takes the query out of the headers that `res` has, and of those that a hook sets later. */
  hideFrom(res: ServerResponse): void {
    const setHeader = res.setHeader.bind(res);
    const setClean = (
      name: string,
      value: OutgoingHttpHeader | readonly string[],
    ): ServerResponse => {
      if (!this.#mayBeIn(value)) return setHeader(name, value);
      const lines = [value].flat().flatMap((line) => this.#clean(name, String(line)) ?? []);
      if (lines.length > 0) return setHeader(name, Array.isArray(value) ? lines : lines.join());
      res.removeHeader(name);
      return res;
    };
    for (const name of res.getHeaderNames()) {
      const value = res.getHeader(name) ?? '';
      if (this.#mayBeIn(value)) setClean(name, value);
    }
    if (res.statusMessage && this.#isIn(res.statusMessage)) res.statusMessage = '';
    res.setHeader = setClean;
  }

  /** A quick test, which nearly every header fails. */
  #mayBeIn(value: OutgoingHttpHeader | readonly string[]): boolean {
    const text = String(value);
    return MAY_HOLD_QUERY.test(text) || text === this.#query;
  }

  /** Gives nothing if the query cannot be taken out. */
  #clean(name: string, line: string): string | undefined {
    const isCookie = name.toLowerCase() === 'set-cookie';
    if (!isCookie && line === this.#query && line.includes('=')) return undefined;
    // A semicolon ends a cookie's value, but may be a part of any other URL.
    const cleaned = (isCookie ? line.split(';') : [line]).map((part) => this.#cut(part)).join(';');
    return this.#isIn(cleaned) ? undefined : cleaned;
  }

  #cut(text: string): string {
    return text
      .replace(ENCODED_QUERY, (query) => (this.#isIn(query) ? '' : query))
      .replace(QUERY, (whole, query: string) => {
        if (!this.#isIn(whole)) return whole;
        const kept = query.split('&').filter((parameter) => !this.#isIn(`?${parameter}`));
        return kept.length > 0 ? `?${kept.join('&')}` : '';
      });
  }

  #isIn(text: string): boolean {
    if (!this.#known) {
      const sealed = parametersIn(`?${this.#query}`);
      const values = sealed.map(({ value }) => value);
      this.#known = {
        pairs: new Set(sealed.map(({ pair }) => pair)),
        values: new Set(values.filter(({ length }) => length >= MIN_TELLING_LENGTH)),
      };
    }
    const { pairs, values } = this.#known;
    return parametersIn(text).some(({ pair, value }) => pairs.has(pair) || values.has(value));
  }
}
