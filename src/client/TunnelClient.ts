import { isWrite } from '../lib/http.ts';
import type { SigningKey } from '../tunnel/handshake.ts';
import {
  BROWSER_HEADER,
  canonical,
  OVERRIDE_HEADER,
  PROXY_HEADER,
  SUBPROTOCOL_HEADER,
  TUNNEL_PATH,
  valueOf,
  type HeaderList,
  type RequestHead,
  type Stamp,
} from '../tunnel/heads.ts';
import { ClientError } from './ClientError.ts';
import { deliver, type Delivery } from './deliver.ts';
import { exchange, type Answer } from './exchange.ts';
import { jarKeyFor } from './jar.ts';
import type { FetchOptions } from './options.ts';
import { readPins } from './pins.ts';
import { isBelow, type PlainRequest } from './request.ts';
import { discard, toResponse } from './response.ts';
import { Retries } from './Retries.ts';
import { Sessions } from './Session.ts';
import { IS_BROWSER, poster } from './wire.ts';

const MAX_REDIRECTS = 20;
const REDIRECTS = [301, 302, 303, 307, 308];
const BODY_HEADERS = [
  'content-encoding',
  'content-language',
  'content-length',
  'content-location',
  'content-type',
];
/** The options that describe the inner request, and so must not reach the outer one. */
const INNER_OPTIONS = [
  'body',
  'cache',
  'duplex',
  'integrity',
  'mode',
  'referrer',
  'referrerPolicy',
];

const unsupported = (message: string): ClientError =>
  new ClientError('UnsupportedPayload', message);

/** A call's head but for its stamp, and the headers that go outside. */
export interface Prepared {
  head: Omit<RequestHead, keyof Stamp>;
  outer: HeaderList;
}

/** Adds the headers that `fetch` would have added, since the outer request's do not count. */
function headersToSend({ headers: given, body, asked }: PlainRequest): Headers {
  if (asked.integrity)
    throw unsupported('The tunnel cannot check integrity: leave it out, and hash the answer');
  if (asked.cache === 'only-if-cached')
    throw unsupported('Sealed answers are never cached, so only-if-cached finds none');
  const headers = new Headers(given);
  const add = (name: string, value: string): unknown =>
    headers.has(name) || headers.set(name, value);
  add('accept', '*/*');
  if (asked.cache === 'no-cache') add('cache-control', 'max-age=0');
  if (asked.cache === 'no-store' || asked.cache === 'reload')
    for (const name of ['cache-control', 'pragma']) add(name, 'no-cache');
  if (/^https?:/.test(asked.referrer) && asked.referrerPolicy !== 'no-referrer')
    add(
      'referer',
      /^(strict-)?origin$/.test(asked.referrerPolicy)
        ? new URL('/', asked.referrer).href
        : asked.referrer,
    );
  if (body instanceof ReadableStream) return headers;
  if (body) headers.set('content-length', String(body instanceof Blob ? body.size : body.length));
  else headers.delete('content-length');
  return headers;
}

/** The request that a redirect leads to, as the Fetch standard has it. */
function redirected(request: PlainRequest, status: number, url: URL): PlainRequest {
  const { method, body } = request;
  const becomesGet =
    status === 303 ? method !== 'GET' && method !== 'HEAD' : status < 303 && method === 'POST';
  if (!becomesGet) {
    if (body instanceof ReadableStream)
      throw new TypeError('A body that is a stream cannot follow a redirect');
    return { ...request, url };
  }
  const headers = new Headers(request.headers);
  for (const name of BODY_HEADERS) headers.delete(name);
  return { ...request, url, method: 'GET', headers, body: undefined };
}

/** The client's side of the tunnel. */
export class TunnelClient {
  readonly root: string;
  readonly #sessions: Sessions;
  readonly #fetcher: typeof fetch;
  readonly #retries: number | undefined;
  readonly #outerHeaders: string[];

  constructor(
    root: string,
    fetcher: typeof fetch,
    { publicKey, retries, outerHeaders = [] }: FetchOptions,
  ) {
    let pins: Promise<SigningKey[]> | undefined;
    this.root = root;
    this.#sessions = new Sessions(root, () =>
      publicKey === undefined ? undefined : (pins ??= readPins([publicKey].flat())),
    );
    this.#fetcher = fetcher;
    this.#retries = retries;
    this.#outerHeaders = outerHeaders.map((name) => canonical(name.toLowerCase()));
  }

  /** Follows redirects within `root`. One that leaves it is the caller's to follow, without the call's credentials. */
  async fetch(first: PlainRequest): Promise<Response> {
    const { redirect } = first.asked;
    for (let request = first, count = 0; ; count++) {
      const answer = await this.#call(request);
      const { status, headers } = answer.head;
      const location =
        REDIRECTS.includes(status) && redirect !== 'manual'
          ? valueOf(headers, 'location')
          : undefined;
      // A header's characters are its bytes.
      const escaped = location?.replace(
        /[\x80-\xff]/g,
        (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
      );
      const next =
        escaped !== undefined && URL.canParse(escaped, request.url)
          ? new URL(escaped, request.url)
          : undefined;
      if (location === undefined || (redirect !== 'error' && next && !isBelow(this.root, next)))
        return toResponse(answer, request, count > 0);

      discard(answer);
      if (redirect === 'error')
        throw new TypeError("The answer is a redirect, and the request has redirect: 'error'");
      if (!next || count === MAX_REDIRECTS)
        throw new TypeError(
          next ? 'There are too many redirects' : "A redirect's Location is not a URL",
        );
      request = redirected(request, status, next);
    }
  }

  /** Sorts a call's headers into those inside the seal and those outside. */
  async prepare(
    url: URL,
    method: string,
    headers: Headers,
    sendsCookies: boolean,
  ): Promise<Prepared> {
    const inner: HeaderList = [];
    const outer: HeaderList = [];
    for (const header of headers) {
      const name = canonical(header[0]);
      if (this.#outerHeaders.includes(name)) outer.push(header);
      else if (PROXY_HEADER.test(name))
        throw unsupported(
          `${name} counts only outside the seal, where proxies can read it: name it in outerHeaders`,
        );
      else if (OVERRIDE_HEADER.test(name))
        throw unsupported(`The tunnel does not carry ${name}: use the real method and URL`);
      else if (BROWSER_HEADER.test(name) && name !== SUBPROTOCOL_HEADER) outer.push(header);
      // A browser adds these to the outer request too.
      else if (!IS_BROWSER || name !== 'dnt') inner.push(header);
    }
    const target = `${url.origin}${url.pathname}`.slice(this.root.length) || '/';
    const jar = IS_BROWSER && sendsCookies ? await jarKeyFor(this.root) : undefined;
    return {
      head: { method, host: url.host, target: target + url.search, headers: inner, jar },
      outer,
    };
  }

  deliver<Result extends Answer>(
    delivery: Pick<Delivery<Result>, 'isWrite' | 'canRepeat' | 'signal'> & {
      attempt: (
        ...given: [...Parameters<Delivery<Result>['attempt']>, Delivery<Result>['post']]
      ) => Promise<Result>;
    },
    options: RequestInit & { headers: HeaderList },
  ): Promise<Result> {
    // A page's own address may tell as much as the call's path.
    const hidden = IS_BROWSER ? ({ referrerPolicy: 'strict-origin' } as const) : {};
    const post = poster(this.#fetcher, this.root + TUNNEL_PATH, { ...hidden, ...options });
    return deliver(this.#sessions, {
      ...delivery,
      post,
      retries: new Retries(this.#retries, delivery.signal),
      attempt: (session, stamp) => delivery.attempt(session, stamp, post),
    });
  }

  async #call(request: PlainRequest): Promise<Answer> {
    const { url, method, body, signal, asked, passedOn } = request;
    const { head, outer } = await this.prepare(
      url,
      method,
      headersToSend(request),
      asked.credentials !== 'omit',
    );
    const options = Object.entries(passedOn).filter(([name]) => !INNER_OPTIONS.includes(name));
    if (asked.mode === 'same-origin') options.push(['mode', asked.mode]);
    if (asked.referrerPolicy === 'no-referrer' || asked.referrer === '')
      options.push(['referrerPolicy', 'no-referrer']);
    return this.deliver(
      {
        isWrite: isWrite(method),
        canRepeat: !(body instanceof ReadableStream),
        signal,
        attempt: (session, stamp, post) =>
          exchange(session, post, () => ({ ...stamp(), ...head }), body),
      },
      { ...Object.fromEntries(options), headers: outer },
    );
  }
}
