// A class with the browser's `WebSocket` interface, whose messages go through the tunnel.
import { concat, utf8 } from '../crypto/bytes.ts';
import { ByteReader, type Source } from '../tunnel/bytes.ts';
import {
  SUBPROTOCOL_HEADER,
  TUNNEL_PATH,
  valueOf,
  type HeaderList,
  type RequestHead,
} from '../tunnel/heads.ts';
import type { RecordWriter } from '../tunnel/records.ts';
import {
  ABNORMAL_CLOSE,
  encodeClose,
  encodeMessage,
  MAX_MESSAGE_BYTES,
  NO_STATUS,
  readMessages,
  REFUSED,
  TOO_BIG,
  type Close,
} from '../tunnel/websocket-messages.ts';
import { ClientError } from './ClientError.ts';
import { Attempt, headLine, type Answer } from './exchange.ts';
import { urlBelow } from './request.ts';
import { discard } from './response.ts';
import type { Session } from './Session.ts';
import type { TunnelClient } from './TunnelClient.ts';
import { IS_BROWSER, piecesOf } from './wire.ts';

const STATES = { CONNECTING: 0, OPEN: 1, CLOSING: 2, CLOSED: 3 } as const;
const { CONNECTING, OPEN, CLOSING, CLOSED } = STATES;
const MAX_REASON_BYTES = 123;
const UNKNOWN_STORE = 409;
/** How long the service has to answer a close. */
const CLOSE_MS = 5000;

/** Sealed headers for the opening request, such as a credential. A browser's own class takes none. */
export interface WebSocketOptions {
  protocols?: string | string[];
  headers?: RequestInit['headers'];
}

/** The type of `api.WebSocket`. */
export type WebSocketClass = typeof STATES & {
  new (url: string | URL, protocols?: string | string[], options?: WebSocketOptions): WebSocket;
  new (url: string | URL, options: WebSocketOptions): WebSocket;
  prototype: WebSocket;
};

type Connect = (url: string, headers: HeaderList) => Promise<WebSocket>;

interface Connection extends Answer {
  outer: WebSocket;
  writer: RecordWriter;
  read: Source;
  isInDoubt: boolean;
}

/** `Native` is the runtime's own class. Node 20 has none. */
function connector(Native: typeof WebSocket | undefined): Connect {
  return async (url, list) => {
    if (Native && (IS_BROWSER || list.length === 0)) return new Native(url);
    const { WebSocket: NodeWebSocket } = await import('ws');
    return new NodeWebSocket(url, { headers: Object.fromEntries(list) }) as unknown as WebSocket;
  };
}

async function open(
  outer: WebSocket,
  session: Session,
  head: () => RequestHead,
  signal: AbortSignal,
): Promise<Connection> {
  const cancel = (): void => outer.close();
  signal.addEventListener('abort', cancel);
  outer.binaryType = 'arraybuffer';
  let failure: Error = new TypeError(
    'The WebSocket was closed. A proxy must pass upgrades for /_sealed, and the service must take them',
  );
  const received = new ReadableStream<Uint8Array>({
    start(to) {
      outer.addEventListener('message', ({ data }) =>
        to.enqueue(new Uint8Array(data as ArrayBuffer)),
      );
      outer.addEventListener('close', ({ code }) => {
        signal.removeEventListener('abort', cancel);
        if (code > REFUSED)
          failure = new ClientError('UnencryptedResponse', 'The service refused the WebSocket', {
            status: code - REFUSED,
          });
        to.close();
      });
    },
  });
  const isOpen = await new Promise((resolve) => {
    outer.addEventListener('open', () => resolve(true));
    for (const type of ['error', 'close']) outer.addEventListener(type, () => resolve(false));
    if (signal.aborted) cancel();
  });
  if (!isOpen) throw failure;

  const attempt = new Attempt(session);
  const writer = attempt.writer();
  try {
    outer.send((await writer.seal(headLine(head()), false, attempt.prefix)) as BufferSource);
    const { head: answered, read } = await attempt.open(piecesOf({ body: received }).read);
    // A WebSocket's answer is never kept, so another attempt could tell no more than this one.
    const isInDoubt = answered.verdict === 'in-doubt';
    if (isInDoubt) answered.verdict = 'outcome';
    return { head: answered, body: { read, cancel }, outer, writer, read, isInDoubt };
  } catch (error) {
    cancel();
    throw error instanceof ClientError ? error : failure;
  }
}

function fire(target: EventTarget, type: string, members: object = {}): void {
  // Node 20 has no CloseEvent and no ErrorEvent.
  target.dispatchEvent(Object.assign(new Event(type), members));
}

class SealedWebSocket extends EventTarget {
  readonly url: string;
  readonly extensions = '';
  protocol = '';
  readyState: number = CONNECTING;
  binaryType: 'blob' | 'arraybuffer' = 'blob';
  onopen: EventListener | null = null;
  onmessage: EventListener | null = null;
  onerror: EventListener | null = null;
  onclose: EventListener | null = null;
  readonly #aborting = new AbortController();
  #connection: Connection | undefined;
  /** Messages leave in order, though sealing one, or reading a Blob, takes time. */
  #sending = Promise.resolve();
  #unsealedBytes = 0;
  #closeTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    client: TunnelClient,
    connect: Connect,
    target: string | URL,
    { protocols = [], headers: given }: WebSocketOptions,
  ) {
    super();
    const url = urlBelow(client.root, target.toString().replace(/^ws(s?):/i, 'http$1:'));
    const offered = [protocols].flat();
    if (
      url.hash ||
      new Set(offered).size < offered.length ||
      !offered.every((each) => /^[\w!#$%&'*+.^`|~-]+$/.test(each))
    )
      throw new DOMException(
        'The URL has a fragment, or the subprotocols are not distinct tokens',
        'SyntaxError',
      );
    const headers = new Headers(given);
    if (offered.length > 0) headers.set(SUBPROTOCOL_HEADER, offered.join(', '));
    this.url = url.href.replace(/^http/, 'ws');
    for (const type of ['open', 'message', 'error', 'close'] as const)
      this.addEventListener(type, (event) => this[`on${type}`]?.call(this, event));
    this.#run(client, connect, url, headers).then(
      (close) => this.#closed(close),
      (error: unknown) => this.#closed({ code: ABNORMAL_CLOSE, reason: '' }, error),
    );
  }

  get bufferedAmount(): number {
    return this.#unsealedBytes + (this.#connection?.outer.bufferedAmount ?? 0);
  }

  send(data: string | Blob | ArrayBufferLike | ArrayBufferView): void {
    if (this.readyState === CONNECTING)
      throw new DOMException('The WebSocket is not open yet', 'InvalidStateError');
    const binary = data instanceof Blob ? data : copyOf(data);
    const content = binary ?? utf8(data as string);
    const size = content instanceof Blob ? content.size : content.length;
    this.#unsealedBytes += size;
    if (this.readyState !== OPEN) return;
    if (size > MAX_MESSAGE_BYTES) {
      this.#sendClose({ code: TOO_BIG, reason: 'A message may have at most 16 MiB' });
      return;
    }
    this.#enqueue(
      async () =>
        encodeMessage(
          content instanceof Blob ? new Uint8Array(await content.arrayBuffer()) : content,
          binary !== undefined,
        ),
      false,
      size,
    );
  }

  close(code?: number, reason = ''): void {
    if (code !== undefined && code !== 1000 && !(code >= 3000 && code <= 4999))
      throw new DOMException('The code must be 1000, or from 3000 to 4999', 'InvalidAccessError');
    if (utf8(reason).length > MAX_REASON_BYTES)
      throw new DOMException(
        `The reason may have at most ${MAX_REASON_BYTES} bytes`,
        'SyntaxError',
      );
    if (this.readyState === OPEN)
      this.#sendClose({ code: code ?? (reason ? 1000 : NO_STATUS), reason });
    else if (this.readyState === CONNECTING) {
      this.readyState = CLOSING;
      this.#aborting.abort();
    }
  }

  async #run(client: TunnelClient, connect: Connect, url: URL, headers: Headers): Promise<Close> {
    const { signal } = this.#aborting;
    const { head, outer } = await client.prepare(url, 'GET', headers, true);
    const tunnelUrl = client.root.replace(/^http/, 'ws') + TUNNEL_PATH;
    const deliver = (): Promise<Connection> =>
      client.deliver(
        {
          isWrite: true,
          canRepeat: true,
          signal,
          attempt: async (session, stamp) =>
            open(
              await connect(tunnelUrl, outer),
              session,
              () => ({ ...stamp(), ...head, upgrade: 'websocket' }),
              signal,
            ),
        },
        { headers: outer, signal },
      );
    const connection = await deliver().catch((error: unknown) => {
      // It named the store of a service that has since restarted. No message has left, so it may begin anew.
      const cause = error instanceof ClientError ? error.cause : undefined;
      const isSealed = cause instanceof ClientError && cause.code === 'InvalidResponse';
      if (isSealed && cause.status === UNKNOWN_STORE) return deliver();
      throw error;
    });
    const { status, statusText = '', headers: answered } = connection.head;
    if (status !== 101 || signal.aborted) {
      discard(connection);
      signal.throwIfAborted();
      throw new ClientError(
        connection.isInDoubt ? 'OutcomeUnknown' : 'InvalidResponse',
        `The WebSocket was answered with ${status} ${statusText}`.trim(),
        { status, headers: new Headers(answered) },
      );
    }
    this.#connection = connection;
    this.protocol = valueOf(answered, SUBPROTOCOL_HEADER) ?? '';
    this.readyState = OPEN;
    fire(this, 'open');
    return readMessages(new ByteReader(connection.read), (data) => {
      if (this.readyState === OPEN)
        this.dispatchEvent(
          new MessageEvent('message', {
            data: this.#received(data),
            origin: new URL(this.url).origin,
          }),
        );
    });
  }

  #received(data: string | Uint8Array): unknown {
    if (typeof data === 'string') return data;
    const { buffer } = concat(data);
    return this.binaryType === 'blob' ? new Blob([buffer]) : buffer;
  }

  #sendClose(close: Close): void {
    this.readyState = CLOSING;
    this.#enqueue(() => encodeClose(close), true);
    void this.#sending.then(() => {
      if (this.readyState === CLOSING)
        this.#closeTimer = setInterval(
          () => this.bufferedAmount > 0 || this.#aborting.abort(),
          CLOSE_MS,
        );
    });
  }

  #enqueue(content: () => Uint8Array | Promise<Uint8Array>, isLast: boolean, size = 0): void {
    const { outer, writer } = this.#connection ?? {};
    this.#sending = this.#sending
      .then(async () => {
        outer?.send((await writer?.seal(await content(), isLast)) as BufferSource);
        this.#unsealedBytes -= size;
      })
      .catch(() => this.#aborting.abort());
  }

  #closed({ code, reason }: Close, error?: unknown): void {
    const hadOpened = this.#connection !== undefined;
    this.readyState = CLOSED;
    clearInterval(this.#closeTimer);
    this.#aborting.abort();
    if (!hadOpened) fire(this, 'error', { error, message: (error as Error).message });
    fire(this, 'close', { code, reason, wasClean: code !== ABNORMAL_CLOSE });
  }
}

/** A copy, since the caller may change its buffer at once. All that is not bytes is sent as text. */
function copyOf(data: unknown): Uint8Array | undefined {
  if (ArrayBuffer.isView(data))
    return concat(new Uint8Array(data.buffer, data.byteOffset, data.byteLength));
  // By its tag, since it may come from another realm.
  return Object.prototype.toString.call(data).endsWith('ArrayBuffer]')
    ? concat(new Uint8Array(data as ArrayBuffer))
    : undefined;
}

/** `client` gives the tunnel's client, or throws if there is none. */
export function webSocketClass(client: () => TunnelClient): WebSocketClass {
  // Taken now, so that the result may itself be installed as the global `WebSocket`.
  const connect = connector((globalThis as { WebSocket?: typeof WebSocket }).WebSocket);
  class Bound extends SealedWebSocket {
    constructor(
      url: string | URL,
      second?: string | string[] | WebSocketOptions,
      third?: WebSocketOptions,
    ) {
      const options =
        typeof second === 'object' && !Array.isArray(second)
          ? second
          : { ...third, protocols: second };
      super(client(), connect, url, options);
    }
  }
  Object.assign(Bound.prototype, STATES);
  return Object.assign(Bound, STATES) as unknown as WebSocketClass;
}
