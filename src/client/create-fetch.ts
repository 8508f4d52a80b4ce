import { SEALED_HEADERS } from '../exchange/protocol.ts';
import { isWrite, JWKS_PATH } from '../lib/http.ts';
import { pinnedChannel, publishedChannel, type Channel } from './channel.ts';
import { ClassicClient } from './ClassicClient.ts';
import { ClientError } from './ClientError.ts';
import type { Mode, PlainRequest } from './mode.ts';
import { checkOptions, invalid, type FetchOptions } from './options.ts';
import { requestFor, withBody } from './request-body.ts';
import { Retries } from './Retries.ts';
import { SealedClient } from './SealedClient.ts';
import { Session } from './Session.ts';

function parseBase(baseUrl: string | URL): { origin: string; path: string } {
  try {
    // In a page, `baseUrl` may be relative to it.
    const page = (globalThis as { location?: Location }).location?.href;
    const { origin, pathname, protocol } = new URL(baseUrl.toString(), page);
    if (/^https?:$/.test(protocol)) return { origin, path: pathname.replace(/\/+$/, '') };
  } catch {
    // Refused below.
  }
  throw invalid('baseUrl must be an http or https URL');
}

/** Resolves `target` against `root`, and refuses a URL that lies outside it. */
function urlBelow(root: string, target: string): URL {
  // One leading slash stands for `root`, and not for the origin. Two name another host.
  const relative = target.replace(/^\/(?![/\\])/, './');
  const url = new URL(relative, `${root}/`);
  if (!`${url.origin}${url.pathname}/`.startsWith(`${root}/`))
    throw new ClientError('OutsideBaseUrl', `This client sends only to ${root}`);
  return url;
}

function optionsOf(request: Request): RequestInit {
  const { cache, credentials, keepalive, referrer, referrerPolicy } = request;
  return { cache, credentials, keepalive, referrer, referrerPolicy };
}

function chooseMode(
  options: FetchOptions,
  root: string,
  path: string,
  fetcher: typeof fetch,
): Mode {
  const { secret, publicKey, sealedHeaders, forwardSecrecy = false } = options;
  if (secret !== undefined) return new ClassicClient([secret].flat());

  const names = [...SEALED_HEADERS, ...(sealedHeaders ?? [])].map((name) => name.toLowerCase());
  const openChannel = (): Promise<Channel> =>
    publicKey === undefined
      ? publishedChannel(root + JWKS_PATH, fetcher)
      : pinnedChannel(publicKey);
  return new SealedClient(path, new Session(names, openChannel, forwardSecrecy));
}

/** A write is left to its mode, which alone knows whether it is safe to send again. */
function exchangeIn(mode: Mode, request: PlainRequest): Promise<Response> {
  if (request.retries === 0 || isWrite(request.method)) return mode.exchange(request);
  return new Retries(request.retries, request.signal).repeatRead(() => mode.exchange(request));
}

/** Rejects as soon as `signal` aborts. `work` goes on, since other calls may share the keys that it awaits. */
function untilAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort);
    work.finally(() => signal.removeEventListener('abort', abort)).then(resolve, reject);
  });
}

/**
 * A `fetch` that encrypts what it sends to `baseUrl`, and decrypts what comes back.
 *
 * @example
 * const api = createFetch({
 *   baseUrl: 'https://api.example.com',
 *   publicKey: process.env.PUBLIC_JWK,
 *   strict: true,
 *   forwardSecrecy: true,
 *   retries: 2,
 * });
 * const response = await api('/v1/orders');
 * console.log(await response.json());
 */
export function createFetch(options: FetchOptions): typeof fetch {
  const { origin, path } = parseBase(options.baseUrl);
  const root = origin + path;
  checkOptions(options);
  // Taken now, so that the result may itself be installed as the global `fetch`.
  const { fetch: fetcher = globalThis.fetch, retries = 0 } = options;
  const mode = chooseMode(options, root, path, fetcher);

  return async function encryptedFetch(input, init) {
    if (!('subtle' in crypto)) {
      const message = 'Browsers offer encryption only in a secure context: use https or localhost';
      throw new ClientError('InsecureContext', message);
    }
    const given = input instanceof Request ? input : undefined;
    const url = urlBelow(root, input instanceof Request ? input.url : input.toString());

    const request = requestFor(given ?? url, init);
    const signal = init?.signal === undefined ? given?.signal : init.signal;
    // `fetch` parses each option anew, so these are copied only where `init` does not list them.
    const ofRequest = given || init instanceof Request ? optionsOf(request) : undefined;
    const passedOn = { ...init, ...ofRequest, signal };
    const headers = new Headers(request.headers);
    headers.delete('content-length');

    const exchange = withBody(request, init?.body, signal, (body) =>
      exchangeIn(mode, {
        url,
        method: request.method.toUpperCase(),
        headers,
        body,
        signal,
        retries,
        send: (to, wire) => fetcher(to, { ...passedOn, redirect: 'manual', ...wire }),
      }),
    );
    return signal ? untilAborted(exchange, signal) : exchange;
  };
}
