import { ClassicClient } from './ClassicClient.ts';
import { ClientError } from './ClientError.ts';
import { checkOptions, type FetchOptions } from './options.ts';
import { plainRequest } from './request.ts';
import { webSocketClass, type WebSocketClass } from './SealedWebSocket.ts';
import { TunnelClient } from './TunnelClient.ts';

/** What `createFetch` gives: a `fetch`, and a `WebSocket` class that shares its session. */
export type EncryptedFetch = typeof fetch & { WebSocket: WebSocketClass };

/** Rejects as soon as `signal` aborts. `work` goes on, since other calls may share the handshake that it awaits. */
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
 * const api = createFetch({ baseUrl: 'https://api.example.com', publicKey: process.env.PUBLIC_JWK });
 * const response = await api('/v1/orders');
 * console.log(await response.json());
 */
export function createFetch(options: FetchOptions): EncryptedFetch {
  const root = checkOptions(options);
  // Taken now, so that the result may itself be installed as the global `fetch`.
  const { fetch: fetcher = globalThis.fetch, secret, retries = 0 } = options;
  const client =
    secret === undefined
      ? new TunnelClient(root, fetcher, options)
      : new ClassicClient([secret].flat(), fetcher, retries);

  async function encryptedFetch(
    input: string | URL | Request,
    init?: RequestInit,
  ): Promise<Response> {
    if (!('subtle' in crypto)) {
      const message = 'Browsers offer encryption only in a secure context: use https or localhost';
      throw new ClientError('InsecureContext', message);
    }
    const request = await plainRequest(root, input, init);
    const { signal, body } = request;
    try {
      return await (signal ? untilAborted(client.fetch(request), signal) : client.fetch(request));
    } catch (error) {
      // Lets go of a source that was never read, such as an open file.
      if (body instanceof ReadableStream && !body.locked) body.cancel(error).catch(() => undefined);
      throw error;
    }
  }

  const WebSocket = webSocketClass(() => {
    if (client instanceof TunnelClient) return client;
    throw new ClientError('UnsupportedPayload', 'Classic encryption carries no WebSockets');
  });
  return Object.assign(encryptedFetch, { WebSocket });
}
