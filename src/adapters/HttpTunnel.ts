// Joins the tunnel to a `req` and a `res`. Every way in goes through here.
import { randomUUID } from 'node:crypto';
import { STATUS_CODES, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { isIPv6 } from 'node:net';
import type { Duplex } from 'node:stream';
import { ApiError, statusError } from '../abstractions/errors.ts';
import { standardErrors, type ErrorFormat } from '../abstractions/ErrorFormat.ts';
import { REQUEST_ID } from '../lib/http.ts';
import { discardRest } from '../middleware/body/watch-sender.ts';
import { refusal } from '../middleware/encryption/refusals.ts';
import { afterEarlierAnswers, isPipelined } from '../middleware/pipelining.ts';
import { formatError, prepareError } from '../middleware/prepare-error.ts';
import { noteArrival } from '../middleware/sealed-call.ts';
import { TUNNEL_PATH, TUNNEL_TYPE, type HeaderList } from '../tunnel/heads.ts';
import type { Call } from '../tunnel/service/Call.ts';
import { pathOf } from '../tunnel/service/paths.ts';
import { tunnelRefusal } from '../tunnel/service/refusals.ts';
import {
  Tunnel,
  type AppAnswer,
  type Exchange,
  type TunnelOptions,
} from '../tunnel/service/Tunnel.ts';
import { forwardRequest } from './forward.ts';
import { MemorySocket } from './MemorySocket.ts';
import { headerList, piecesOf, writeTo } from './messages.ts';
import { refuseUpgrade, WebSockets, type Carrier } from './websockets.ts';

/** What differs between the ways in, for one request. */
export interface Entrance extends Pick<
  Exchange,
  | 'mount'
  | 'sender'
  | 'headersTimeoutMs'
  | 'idleUploadMs'
  | 'overload'
  | 'onOwnAnswer'
  | 'onHandshake'
> {
  /** `X-Forwarded-Host`, if it is trusted. */
  forwardedHost: string | undefined;
  /** The server that reads the inner request. */
  server: Server;
  /** Set if that server's first steps are ours, and call `begin` themselves. */
  beginsLater?: boolean;
}

export interface HttpTunnelOptions extends Omit<TunnelOptions, 'replayStore' | 'ticketKeyStore'> {
  stores: Promise<Pick<TunnelOptions, 'replayStore' | 'ticketKeyStore'> & { close?: () => void }>;
  errorFormat?: ErrorFormat;
  onRefusal: (error: ApiError) => void;
}

type Forward = (call: Call, socket: MemorySocket) => Promise<AppAnswer>;

const LATE_READ_MS = 5000;

export const isForTunnel = ({ url = '' }: IncomingMessage): boolean => pathOf(url) === TUNNEL_PATH;

/** Such a request has its query in a header that nothing reads, so it must not run as a plain one. */
export function outdatedClient({ headers }: IncomingMessage): ApiError | undefined {
  return 'sealed-request' in headers ? tunnelRefusal('ClientOutdated') : undefined;
}

function whyNotAnExchange({
  method,
  headers,
  readableDidRead,
}: IncomingMessage): ApiError | undefined {
  if (method !== 'POST')
    return statusError(405, 'The tunnel takes only POST', { headers: { Allow: 'POST' } });
  if (headers['content-type']?.toLowerCase() !== TUNNEL_TYPE)
    return statusError(415, `Content-Type must be ${TUNNEL_TYPE}`);
  return readableDidRead
    ? refusal('EncryptionMisplaced', 'mount it before any body parser')
    : undefined;
}

function ownHost({ socket: { localAddress = 'localhost', localPort } }: IncomingMessage): string {
  const address = localAddress.replace(/^::ffff:(?=\d+\.)/, '');
  return (isIPv6(address) ? `[${address}]` : address) + (localPort ? `:${localPort}` : '');
}

/** The app may still be reading the body after its answer. It gets a little time for that. */
function discardAfter(inner: MemorySocket | undefined, req: IncomingMessage): void {
  if (!inner?.isStreaming || inner.destroyed) {
    discardRest(req);
    return;
  }
  const limit = setTimeout(() => inner.reset(), LATE_READ_MS).unref();
  inner.once('close', () => {
    clearTimeout(limit);
    discardRest(req);
  });
}

export class HttpTunnel {
  /** Two tunnels that share this admit the same callers, and trust the same headers. */
  readonly identity: string;
  readonly #options: HttpTunnelOptions;
  readonly #tunnel: Promise<Tunnel>;
  readonly #webSockets = new WebSockets();

  constructor(options: HttpTunnelOptions) {
    this.#options = options;
    this.#tunnel = options.stores.then((stores) => new Tunnel({ ...options, ...stores }));
    const keys = options.privateKeys.map((key) => key.export({ format: 'jwk' }).x);
    this.identity = JSON.stringify([keys.sort(), [...options.outerHeaders].sort()]);
  }

  /** Answers a request for the tunnel's path. */
  serve(req: IncomingMessage, res: ServerResponse, entrance: Entrance): void {
    // An answer that waits for its turn never hears that the connection has closed.
    if (isPipelined(res)) {
      afterEarlierAnswers(res, () => this.serve(req, res, entrance));
      return;
    }
    const refuse = (error: ApiError): void => {
      this.#options.onRefusal(error);
      if (!res.headersSent) res.end(prepareError(res, error));
      entrance.onOwnAnswer?.(
        { method: req.method, target: TUNNEL_PATH },
        error.status,
        String(res.getHeader(REQUEST_ID)),
      );
      discardRest(req);
    };
    const problem = whyNotAnExchange(req);
    if (problem) {
      refuse(problem);
      return;
    }
    let inner: MemorySocket | undefined;
    /** Not `res.writableEnded`: a server may answer a broken request by itself. */
    let isAnswered = false;
    const forward: Forward = (call, socket) => forwardRequest(call, (inner = socket));
    this.#exchange(req, entrance, forward, {
      isWebSocket: false,
      read: piecesOf(req),
      refuse,
      begin(setCookies, length) {
        if (setCookies.length > 0) res.appendHeader('Set-Cookie', setCookies);
        if (length !== undefined) res.setHeader('Content-Length', length);
        res.setHeader('Content-Type', TUNNEL_TYPE);
        res.setHeader('Cache-Control', 'no-store, no-transform');
        res.setHeader('X-Accel-Buffering', 'no');
        res.writeHead(200);
      },
      write: (bytes) => writeTo(res, bytes),
      end(bytes) {
        isAnswered = true;
        res.end(bytes);
        discardAfter(inner, req);
      },
      cut: () => void res.destroy(),
      onLeave(listener) {
        const tell = (): void => {
          if (!isAnswered) listener(req.complete);
        };
        if (res.destroyed) tell();
        else res.on('close', tell);
      },
    });
  }

  /** Answers an upgrade for the tunnel's path. `origins` may open it, beside the service's own. */
  upgrade(
    req: IncomingMessage,
    socket: Duplex,
    head: Buffer,
    entrance: Entrance,
    origins: readonly string[],
  ): void {
    // No preflight guards a WebSocket, and a browser sends it the user's cookies.
    const { origin, host } = req.headers;
    const page = URL.parse(origin ?? '')?.host;
    const isOwn = origin === undefined || (!!page && [host, entrance.forwardedHost].includes(page));
    const forward: Forward = (call, inner) => this.#webSockets.forward(call, inner);
    if (isOwn || origins.includes(origin) || origins.includes('*'))
      this.#webSockets.accept(req, socket, head, entrance.sender, (carrier) =>
        this.#exchange(req, entrance, forward, { ...carrier, isWebSocket: true }),
      );
    else refuseUpgrade(socket, statusError(403, 'Pages from this origin may not call the service'));
  }

  /** Closes the WebSockets with 1001. */
  shutDown(): void {
    this.#webSockets.shutDown();
  }

  /** Waits for the calls in progress, and then lets go of the stores. */
  async close(): Promise<void> {
    await (await this.#tunnel).close();
    (await this.#options.stores).close?.();
  }

  #exchange(
    req: IncomingMessage,
    entrance: Entrance,
    forward: Forward,
    carrier: Carrier & Pick<Exchange, 'isWebSocket'>,
  ): void {
    let forwarded: Call | undefined;
    const exchange: Exchange = {
      hasArrived: !carrier.isWebSocket && req.complete,
      headers: headerList(req),
      hosts: [req.headers.host, entrance.forwardedHost],
      ownHost: ownHost(req),
      explain: (error) => this.#explain(error, forwarded?.requestId),
      forward: (call) => {
        forwarded = call;
        if (!entrance.beginsLater) call.begin();
        if (!call.failure) return forward(call, this.#connect(call, req, entrance.server));
        // It never reaches the steps that log a request. The core logs a WebSocket.
        if (!carrier.isWebSocket) {
          const requestId = randomUUID();
          call.requestId = requestId;
          entrance.onOwnAnswer?.(
            call.request,
            call.hasCallerLeft ? 499 : call.failure.status,
            requestId,
          );
        }
        return Promise.reject(call.failure);
      },
      ...entrance,
      ...carrier,
    };
    this.#tunnel.then((tunnel) => tunnel.exchange(exchange), carrier.cut);
  }

  /** One connection for each call: a pooled one would carry one call's async context into the next. */
  #connect(call: Call, { socket: outerSocket }: IncomingMessage, server: Server): MemorySocket {
    const [client, accepted] = MemorySocket.pair(outerSocket);
    noteArrival(accepted, { call, outerSocket, identity: this.identity });
    server.emit('connection', accepted);
    call.onFailure(() => client.reset());
    return client;
  }

  #explain(error: ApiError, requestId: string = randomUUID()): AppAnswer {
    const { errorFormat = standardErrors, onRefusal } = this.#options;
    onRefusal(error);
    const { status, contentType, body } = formatError(error, requestId, errorFormat);
    const headers: HeaderList = [
      ['content-type', contentType],
      ['content-length', String(Buffer.byteLength(body))],
      [REQUEST_ID, requestId],
    ];
    for (const [name, value] of Object.entries(error.headers ?? {}))
      headers.push([name.toLowerCase(), value]);
    return { status, statusText: STATUS_CODES[status], headers, body: Buffer.from(body) };
  }
}
