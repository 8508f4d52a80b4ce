// The outer exchange, on whichever `fetch` the runtime has.
import type { Source } from '../tunnel/bytes.ts';
import { TUNNEL_TYPE } from '../tunnel/heads.ts';

/** Sends one POST to the tunnel. */
export type Post = (body: Uint8Array | Blob | ReadableStream<Uint8Array>) => Promise<Response>;

/** A page or its worker, in Electron too. It keeps cookies by itself, and cannot stream a request over HTTP/1.1. */
export const IS_BROWSER = 'document' in globalThis || 'indexedDB' in globalThis;

/** With any other values, Node's fetch keeps a copy of all that it has sent. workerd refuses these. */
function streamingOptions(): RequestInit {
  const options = { duplex: 'half', keepalive: false, redirect: 'error', window: null } as const;
  try {
    new Request('http://localhost', options);
    return options;
  } catch {
    return { duplex: 'half' } as RequestInit;
  }
}

/** `options` are the caller's, such as `signal`, `credentials` and the outer headers. */
export function poster(
  fetcher: typeof fetch,
  url: string,
  options: RequestInit & { headers: [string, string][] },
): Post {
  const headers = [...options.headers, ['content-type', TUNNEL_TYPE]] as [string, string][];
  return (body) =>
    fetcher(url, {
      // A page's own address may tell as much as the call's path.
      ...(IS_BROWSER ? { referrerPolicy: 'strict-origin' } : {}),
      ...options,
      method: 'POST',
      redirect: 'manual',
      headers,
      body: body as BodyInit,
      ...(body instanceof ReadableStream ? streamingOptions() : {}),
    });
}

export function isSealedAnswer({ status, headers }: Response): boolean {
  return status === 200 && headers.get('content-type')?.startsWith(TUNNEL_TYPE) === true;
}

export interface Pieces {
  read: Source;
  cancel: (reason?: unknown) => void;
}

/** Through a reader, because Safari cannot iterate over a stream. */
export function piecesOf({ body }: { body: ReadableStream<Uint8Array> | null }): Pieces {
  const reader = body?.getReader();
  return {
    async read() {
      const { done = true, value } = (await reader?.read()) ?? {};
      if (done) return undefined;
      if (!ArrayBuffer.isView(value)) throw new TypeError('A body must be a stream of bytes');
      return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
    },
    // It fails if the stream has failed, with an error that is on its way already.
    cancel: (reason) => void reader?.cancel(reason).catch(() => undefined),
  };
}

/** Reads to the end, or until it has more than `limit` bytes. */
export async function readUpTo(
  read: Source,
  limit: number,
): Promise<{ pieces: Uint8Array[]; isAll: boolean }> {
  const pieces: Uint8Array[] = [];
  for (let length = 0; length <= limit;) {
    const piece = await read();
    if (!piece) return { pieces, isAll: true };
    if (piece.length > 0) pieces.push(piece);
    length += piece.length;
  }
  return { pieces, isAll: false };
}

/** Reads only as fast as its own reader, and hands over all that came before a fault. */
export function streamOf({ read, cancel }: Pieces): ReadableStream<Uint8Array> {
  return new ReadableStream<Uint8Array>(
    {
      async pull(to) {
        let piece = await read();
        while (piece?.length === 0) piece = await read();
        if (piece) to.enqueue(piece);
        else to.close();
      },
      cancel,
    },
    { highWaterMark: 0 },
  );
}
