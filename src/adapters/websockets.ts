// A sealed WebSocket is two: the outer one that carries records, and an inner one to the app.
import { STATUS_CODES, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { Readable, type Duplex } from 'node:stream';
import { WebSocket, WebSocketServer } from 'ws';
import { errorBody, statusError, type ApiError } from '../abstractions/errors.ts';
import { errorCode } from '../lib/error-code.ts';
import { ByteReader, type Source } from '../tunnel/bytes.ts';
import { SUBPROTOCOL_HEADER, type HeaderList } from '../tunnel/heads.ts';
import type { Call } from '../tunnel/service/Call.ts';
import { tunnelRefusal } from '../tunnel/service/refusals.ts';
import type { AppAnswer, Exchange } from '../tunnel/service/Tunnel.ts';
import {
  ABNORMAL_CLOSE,
  encodeClose,
  encodeMessage,
  GOING_AWAY,
  MAX_MESSAGE_BYTES,
  NO_STATUS,
  readMessages,
  REFUSED,
  TOO_BIG,
  type Close,
} from '../tunnel/websocket-messages.ts';
import { answerOf } from './forward.ts';
import type { MemorySocket } from './MemorySocket.ts';
import { piecesOf } from './messages.ts';

const MAX_SOCKETS = 20_000;
/** One address may hold this many for each that is free. Alone, that is three quarters. */
const HELD_PER_FREE = 3;
/** Within the minute after which nginx and most load balancers give up on a quiet connection. */
const PING_MS = 30_000;
/** How long the app has to answer a close of ours, or to take what a caller left behind. */
const CLOSE_MS = 1000;
/** The largest message, with the records around it. */
const MAX_OUTER_BYTES = MAX_MESSAGE_BYTES + 1024 ** 2;
/** What a caller may send before the app has accepted it: more than any record 0. */
const MAX_OPENING_BYTES = 128 * 1024;
/** The most that goes into one outer message, so that a slow reader's progress shows. */
const PIECE_BYTES = 256 * 1024;
const SHUTTING_DOWN: Close = { code: GOING_AWAY, reason: 'The service is stopping' };

const ignore = (): void => undefined;

export function refuseUpgrade(socket: Duplex, error: ApiError): void {
  const body = JSON.stringify(errorBody(error, crypto.randomUUID()));
  const head = [
    `HTTP/1.1 ${error.status} ${STATUS_CODES[error.status] ?? ''}`,
    'Connection: close',
    'Content-Type: application/json',
    `Content-Length: ${Buffer.byteLength(body)}`,
    ...Object.entries(error.headers ?? {}).map(([name, value]) => `${name}: ${value}`),
  ];
  socket.on('error', ignore).end(`${head.join('\r\n')}\r\n\r\n${body}`, () => socket.destroy());
}

/** A stream of what `socket` receives, which stops reading it while its own reader is behind. */
function receivedBy(
  socket: WebSocket,
  encode: (data: Buffer, isBinary: boolean) => Uint8Array,
): Readable {
  const received = new Readable({ read: () => socket.resume() });
  socket.on('message', (data: Buffer, isBinary) => {
    if (!received.destroyed && !received.push(encode(data, isBinary))) socket.pause();
  });
  return received;
}

/** Resolves once the bytes have left, so that a slow reader holds up the sender. */
function send(socket: WebSocket, data: Uint8Array | string): Promise<void> {
  return new Promise((resolve) => socket.send(data, () => resolve()));
}

function close(socket: WebSocket, { code, reason }: Close): void {
  if (code === NO_STATUS) socket.close();
  else socket.close(code, reason);
  // Or the peer's own close would never be read.
  socket.resume();
}

function headersFor(list: HeaderList): { headers: Record<string, string>; protocols: string[] } {
  const joined = new Map<string, string>();
  for (const [name, value] of list) {
    const earlier = joined.get(name);
    joined.set(
      name,
      earlier === undefined ? value : earlier + (name === 'cookie' ? '; ' : ', ') + value,
    );
  }
  const protocols = joined.get(SUBPROTOCOL_HEADER)?.split(',') ?? [];
  joined.delete(SUBPROTOCOL_HEADER);
  return { headers: Object.fromEntries(joined), protocols: protocols.map((each) => each.trim()) };
}

/** The part of an exchange that moves its bytes. */
export type Carrier = Pick<
  Exchange,
  'read' | 'begin' | 'write' | 'end' | 'cut' | 'refuse' | 'onLeave'
>;

/** The sealed WebSockets of one tunnel. */
export class WebSockets {
  readonly #server = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: MAX_OUTER_BYTES,
  });
  /** Each outer socket, and whether it has given a sign of life since the last ping. */
  readonly #outer = new Map<WebSocket, boolean>();
  readonly #inner = new Set<WebSocket>();
  /** The closes that were ours, which the caller is told whatever the app answers. */
  readonly #closes = new WeakMap<WebSocket, Close>();
  readonly #bySender = new Map<string, number>();
  readonly #max: number;
  #pings: NodeJS.Timeout | undefined;
  #isShuttingDown = false;

  constructor(max = MAX_SOCKETS) {
    this.#max = max;
  }

  accept(
    req: IncomingMessage,
    socket: Duplex,
    head: Buffer,
    sender: string,
    then: (carrier: Carrier) => void,
  ): void {
    const held = this.#bySender.get(sender) ?? 0;
    if (this.#isShuttingDown || held >= (this.#max - this.#outer.size) * HELD_PER_FREE) {
      refuseUpgrade(socket, statusError(503, 'The service takes no more WebSockets now'));
      return;
    }
    this.#server.handleUpgrade(req, socket, head, (outer) => {
      this.#track(outer, socket, sender);
      const received = receivedBy(outer, (data) => data);
      // Records that have arrived still count, since the caller's close may be among them.
      outer.on('error', ignore).on('close', () => received.push(null));
      let openingBytes = 0;
      const limitOpening = ({ length }: Buffer): void => {
        if ((openingBytes += length) > MAX_OPENING_BYTES) outer.terminate();
      };
      socket.on('data', limitOpening);
      const finish = (code: number): void => {
        received.destroy();
        close(outer, { code, reason: '' });
      };
      then({
        read: piecesOf(received),
        begin: (_cookies, length) => {
          // An answer that is sent at once is a refusal.
          if (length === undefined) socket.off('data', limitOpening);
        },
        async write(bytes) {
          for (let at = 0; at < bytes.length; at += PIECE_BYTES)
            await send(outer, bytes.subarray(at, at + PIECE_BYTES));
        },
        end: (bytes) => void send(outer, bytes).then(() => finish(NO_STATUS)),
        cut: () => outer.terminate(),
        refuse: ({ status }) => finish(REFUSED + status),
        onLeave(listener) {
          const tell = (): void => void setTimeout(listener, CLOSE_MS, false).unref();
          if (outer.readyState === WebSocket.CLOSED) tell();
          else outer.once('close', tell);
        },
      });
    });
  }

  /** Opens the inner WebSocket. After its 101, messages pass both ways until one side closes. */
  forward(call: Call, socket: MemorySocket): Promise<AppAnswer> {
    return new Promise((resolve, reject) => {
      const { headers, protocols } = headersFor(call.request.headers);
      let inner: WebSocket;
      try {
        inner = new WebSocket('ws://sealed', protocols, {
          headers,
          perMessageDeflate: false,
          // A mask guards against caches on the way, and there are none. With zeros, ws skips the work.
          generateMask: (mask) => mask.fill(0),
          maxPayload: MAX_MESSAGE_BYTES,
          createConnection: () => socket as unknown as Socket,
          finishRequest(request) {
            // As it was checked: a URL's parser would rewrite it.
            request.path = call.request.target;
            request.end();
          },
        });
      } catch {
        throw tunnelRefusal(
          'InvalidSealedRequest',
          `${SUBPROTOCOL_HEADER} must list distinct tokens`,
        );
      }
      const answer = (response: IncomingMessage, body?: Source): void => {
        const head = answerOf(response);
        const carried = head.headers.filter(
          ([name]) => !/^(set-cookie|sec-websocket-accept)$/.test(name),
        );
        resolve({ ...head, headers: carried, body: body ?? head.body });
      };
      call.onFailure(reject);
      inner.on('error', () => reject(statusError(502, 'The app did not take the WebSocket')));
      inner.on('unexpected-response', (_request, response) => answer(response));
      inner.on('upgrade', (response) =>
        inner.once('open', () => answer(response, this.#relay(call, inner))),
      );
    });
  }

  /** Closes each with 1001, and takes no more. */
  shutDown(): void {
    this.#isShuttingDown = true;
    for (const inner of this.#inner) this.#close(inner, SHUTTING_DOWN);
    setTimeout(() => {
      for (const outer of this.#outer.keys()) outer.terminate();
    }, 2 * CLOSE_MS).unref();
  }

  #relay(call: Call, inner: WebSocket): Source {
    const messages = receivedBy(inner, encodeMessage);
    this.#inner.add(inner);
    inner.on('error', (error) => {
      if (errorCode(error) === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH')
        this.#closes.set(inner, { code: TOO_BIG, reason: '' });
    });
    inner.on('close', (code, reason) => {
      this.#inner.delete(inner);
      const closed = this.#closes.get(inner) ?? { code, reason: reason.toString() };
      if (closed.code !== ABNORMAL_CLOSE) messages.push(encodeClose(closed));
      messages.push(null);
    });
    if (this.#isShuttingDown) this.#close(inner, SHUTTING_DOWN);

    readMessages(new ByteReader(call.read), (data) => send(inner, data))
      .then((closed) => close(inner, closed))
      .catch((error: unknown) => {
        if (error instanceof RangeError) this.#close(inner, { code: TOO_BIG, reason: '' });
        else inner.terminate();
      });
    return piecesOf(messages);
  }

  #close(inner: WebSocket, why: Close): void {
    this.#closes.set(inner, why);
    close(inner, why);
    setTimeout(() => inner.terminate(), CLOSE_MS).unref();
  }

  #track(outer: WebSocket, socket: Duplex, sender: string): void {
    this.#outer.set(outer, true);
    this.#bySender.set(sender, (this.#bySender.get(sender) ?? 0) + 1);
    this.#pings ??= setInterval(() => this.#ping(), PING_MS).unref();
    const noteLife = (): unknown => this.#outer.has(outer) && this.#outer.set(outer, true);
    // A ping reaches a slow reader only after all that was sent before it.
    socket.on('data', noteLife).on('drain', noteLife);
    outer.on('close', () => {
      this.#outer.delete(outer);
      const held = (this.#bySender.get(sender) ?? 1) - 1;
      if (held > 0) this.#bySender.set(sender, held);
      else this.#bySender.delete(sender);
      if (this.#outer.size > 0) return;
      clearInterval(this.#pings);
      this.#pings = undefined;
    });
  }

  #ping(): void {
    for (const [outer, isAlive] of this.#outer) {
      this.#outer.set(outer, false);
      // The pong of a socket that waits for the app cannot be read.
      if (isAlive || outer.isPaused) outer.ping();
      else outer.terminate();
    }
  }
}
