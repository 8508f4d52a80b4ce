import type { JWK } from 'jose';
import { JWKS_PATH, SEALED_HEADERS } from '../exchange/protocol.ts';
import { pinnedChannel, publishedChannel, type Channel } from './channel.ts';
import { ClassicClient } from './ClassicClient.ts';
import { ClientError } from './ClientError.ts';
import type { Mode } from './exchange.ts';
import { withBody } from './request-body.ts';
import { SealedClient } from './SealedClient.ts';
import { Session } from './Session.ts';

export interface FetchOptions {
  /** The service's root, or the middleware's mount point. Paths are relative to it. */
  baseUrl: string | URL;
  /** Speaks classic encryption. During a rotation, a list. */
  secret?: string | readonly string[];
  /** Seals to this key (a JWK, its JSON text, or PEM) instead of those that the service publishes. */
  publicKey?: JWK | string;
  /** Header names to seal beside the standard ones. The server must be given the same. */
  sealedHeaders?: readonly string[];
  /**
   * Keeps recorded traffic secret even if the service's private key is stolen later. It never falls
   * back: a service that lacks it is refused.
   */
  forwardSecrecy?: boolean;
  /** Default: the global `fetch`. */
  fetch?: typeof fetch;
}

const OPTIONS = ['baseUrl', 'secret', 'publicKey', 'sealedHeaders', 'forwardSecrecy', 'fetch'];

const invalid = (message: string): ClientError => new ClientError('InvalidOptions', message);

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

function chooseMode(
  options: FetchOptions,
  root: string,
  path: string,
  fetcher: typeof fetch,
): Mode {
  const { secret, publicKey, sealedHeaders, forwardSecrecy = false } = options;
  // A misspelt `publicKey` would quietly give up the pin.
  const unknown = Object.keys(options).find((name) => !OPTIONS.includes(name));
  if (unknown) throw invalid(`${unknown} is not an option: they are ${OPTIONS.join(', ')}`);
  if (typeof forwardSecrecy !== 'boolean') throw invalid('forwardSecrecy must be true or false');

  if (secret === undefined) {
    const names = [...SEALED_HEADERS, ...(sealedHeaders ?? [])].map((name) => name.toLowerCase());
    const openChannel = (): Promise<Channel> =>
      publicKey === undefined
        ? publishedChannel(root + JWKS_PATH, fetcher)
        : pinnedChannel(publicKey);
    return new SealedClient(path, new Session(names, openChannel, forwardSecrecy));
  }
  if (forwardSecrecy)
    throw invalid('secret is for classic encryption, which has no forwardSecrecy');
  if (publicKey !== undefined || sealedHeaders)
    throw invalid('secret is for classic encryption, which has no publicKey and seals no headers');
  const secrets = [secret].flat();
  if (secrets.length === 0 || !secrets.every((each) => typeof each === 'string' && each))
    throw invalid('secret must be a text, or a list of them');
  return new ClassicClient(secrets);
}

/** Deriving a key or fetching the public ones is shared between calls, so it is left to go on. */
function untilAborted<T>(work: Promise<T>, signal: AbortSignal | null | undefined): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal?.reason as Error);
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
    work.finally(() => signal?.removeEventListener('abort', abort)).then(resolve, reject);
  });
}

/** A `fetch` that encrypts what it sends to `baseUrl`, and decrypts what comes back. */
export function createFetch(options: FetchOptions): typeof fetch {
  const { origin, path } = parseBase(options.baseUrl);
  const root = origin + path;
  // Taken now, so that the result may itself be installed as the global `fetch`.
  const { fetch: fetcher = globalThis.fetch } = options;
  const mode = chooseMode(options, root, path, fetcher);

  return async function encryptedFetch(input, init) {
    if (!('subtle' in crypto)) {
      const message = 'Browsers offer encryption only in a secure context: use https or localhost';
      throw new ClientError('InsecureContext', message);
    }
    const given = input instanceof Request ? input : undefined;
    const target = input instanceof Request ? input.url : input.toString();
    const url = new URL(target.replace(/^\/(?![/\\])/, './'), `${root}/`);
    if (!`${url.origin}${url.pathname}/`.startsWith(`${root}/`))
      throw new ClientError('OutsideBaseUrl', `This client sends only to ${root}`);

    const request = new Request(given ?? url, init);
    const { cache, credentials, keepalive, referrer, referrerPolicy } = request;
    const signal = init?.signal === undefined ? given?.signal : init.signal;
    const kept = { ...init, cache, credentials, keepalive, referrer, referrerPolicy, signal };
    const headers = new Headers(request.headers);
    headers.delete('content-length');

    const exchange = withBody(request, init?.body, signal, (body) =>
      mode.exchange({
        url,
        method: request.method.toUpperCase(),
        headers,
        body,
        signal,
        send: (to, wire) => fetcher(to, { ...kept, redirect: 'manual', ...wire }),
      }),
    );
    return untilAborted(exchange, signal);
  };
}
