import { isWrite } from '../lib/http.ts';
import type { SigningKey } from '../tunnel/handshake.ts';
import {
  BROWSER_HEADER,
  canonical,
  endToEnd,
  OVERRIDE_HEADER,
  PROXY_HEADER,
  SUBPROTOCOL_HEADER,
  TUNNEL_PATH,
  type HeaderList,
  type RequestHead,
  type Stamp,
} from '../tunnel/heads.ts';
import { deliver, type Call } from './deliver.ts';
import { exchange, type Answer } from './exchange.ts';
import { unsupported } from './failures.ts';
import { jarKeyFor } from './jar.ts';
import type { FetchOptions } from './options.ts';
import { readPins } from './pins.ts';
import { followRedirects } from './redirects.ts';
import { innerHeaders, outerOptions } from './request-options.ts';
import type { PlainRequest } from './request.ts';
import { Retries } from './Retries.ts';
import { Sessions } from './Session.ts';
import { IS_BROWSER, poster } from './wire.ts';

/** A call's head but for its stamp, and the headers that go outside. */
export interface Prepared {
  head: Omit<RequestHead, keyof Stamp>;
  outer: HeaderList;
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

  fetch(request: PlainRequest): Promise<Response> {
    return followRedirects(this.root, request, (each) => this.#send(each));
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
    for (const header of endToEnd([...headers])) {
      const name = canonical(header[0]);
      if (this.#outerHeaders.includes(name)) outer.push(header);
      else if (PROXY_HEADER.test(name))
        throw unsupported(
          `${name} counts only outside the seal, where proxies can read it: name it in outerHeaders`,
        );
      else if (OVERRIDE_HEADER.test(name))
        throw unsupported(`The tunnel does not carry ${name}: use the real method and URL`);
      else if (BROWSER_HEADER.test(name) && name !== SUBPROTOCOL_HEADER) outer.push(header);
      // A browser adds this one to the outer request too.
      else if (!IS_BROWSER || name !== 'dnt') inner.push(header);
    }
    const target = `${url.origin}${url.pathname}`.slice(this.root.length) || '/';
    const jar = IS_BROWSER && sendsCookies ? await jarKeyFor(this.root) : undefined;
    return {
      head: { method, host: url.host, target: target + url.search, headers: inner, jar },
      outer,
    };
  }

  /** `options` are those of the outer requests. */
  deliver<Result extends Answer>(
    call: Call<Result>,
    options: RequestInit & { headers: HeaderList },
  ): Promise<Result> {
    return deliver(call, {
      sessions: this.#sessions,
      post: poster(this.#fetcher, this.root + TUNNEL_PATH, options),
      retries: new Retries(this.#retries, call.signal),
    });
  }

  async #send(request: PlainRequest): Promise<Answer> {
    const { url, method, body, signal, asked } = request;
    const sendsCookies = asked.credentials !== 'omit';
    const { head, outer } = await this.prepare(url, method, innerHeaders(request), sendsCookies);
    return this.deliver(
      {
        isWrite: isWrite(method),
        canRepeat: !(body instanceof ReadableStream),
        signal,
        attempt: (session, stamp, post) =>
          exchange(session, post, () => ({ ...stamp(), ...head }), request),
      },
      { ...outerOptions(request), headers: outer },
    );
  }
}
