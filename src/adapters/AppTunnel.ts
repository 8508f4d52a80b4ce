// The tunnel in an App: its inner requests pass all of the App's steps, and the outer ones none.
import { EventEmitter } from 'node:events';
import {
  createServer,
  maxHeaderSize,
  type IncomingMessage,
  type Server,
  type ServerOptions,
  type ServerResponse,
} from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Express, Request, RequestHandler } from 'express';
import { statusError, type ApiError } from '../abstractions/errors.ts';
import { isEventStream } from '../lib/http.ts';
import type { Metrics } from '../lib/Metrics.ts';
import { isWatched, liftRequestTimeout } from '../middleware/body/watch-sender.ts';
import { clientAddress, clientKey, forwardedHost } from '../middleware/client-address.ts';
import { answerClientError } from '../middleware/client-error.ts';
import type { Encryption } from '../middleware/encryption/Encryption.ts';
import { refusal } from '../middleware/encryption/refusals.ts';
import { overloadOf } from '../middleware/limits.ts';
import { arrivalOf, sealedCallOf } from '../middleware/sealed-call.ts';
import { isHeaderList, TUNNEL_PATH } from '../tunnel/heads.ts';
import { pathOf, underPrefixes, type PathTest } from '../tunnel/service/paths.ts';
import {
  HttpTunnel,
  isForTunnel,
  outdatedClient,
  type Entrance,
  type HttpTunnelOptions,
} from './HttpTunnel.ts';
import { UPGRADE_ROUTE, type UpgradeListener, type UpgradeParts } from './Upgrades.ts';

const ROUTE_METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];
const MAX_METHOD_LENGTH = 32;
/** How long the rest of an event stream has at shutdown to reach its reader. */
const LAST_EVENTS_MS = 1000;

export interface AppParts extends UpgradeParts {
  express: Express;
  messageClasses: ServerOptions;
  stores: Awaited<HttpTunnelOptions['stores']>;
  metrics: Metrics | undefined;
  /** The template of the route that takes this request. */
  routeOf: (method: string, path: string) => string | undefined;
  /** Whether nothing but the App's own 404 answers a path that no route has. */
  hasOnlyRoutes: boolean;
  onUpgrade: UpgradeListener | undefined;
}

/** For every App, with a tunnel or without. */
export function refuseOutdated(encryption: Encryption): RequestHandler {
  return function checkClient(req, res, next) {
    const outdated = outdatedClient(req);
    if (outdated) encryption.refuse(outdated, res, next);
    else next();
  };
}

const textUpTo = (length: number, value: unknown): string =>
  typeof value === 'string' ? value.slice(0, length) : '';

function cutSoon(outer: ServerResponse): void {
  const timer = setTimeout(() => outer.destroy(), LAST_EVENTS_MS);
  outer.once('close', () => clearTimeout(timer));
}

export class AppTunnel {
  readonly #tunnel: HttpTunnel;
  readonly #parts: AppParts;
  readonly #server: Server;
  readonly #reaches: PathTest;
  /** By connection, the outer answer in progress. */
  readonly #outerAnswers = new WeakMap<Duplex, ServerResponse>();
  /** The outer answers of event streams that the App has ended, but their readers have yet to take. */
  readonly #unreadStreams = new Set<ServerResponse>();
  #isShuttingDown = false;

  constructor(parts: AppParts) {
    const { config, errorFormat, logger, routeOf, hasOnlyRoutes, onUpgrade } = parts;
    const listed = config.ENCRYPTION_PATHS && underPrefixes(config.ENCRYPTION_PATHS);
    this.#parts = parts;
    this.#reaches =
      listed ?? ((path) => hasOnlyRoutes || ROUTE_METHODS.some((method) => routeOf(method, path)));
    this.#tunnel = new HttpTunnel({
      privateKeys: config.ENCRYPTION_PRIVATE_KEYS,
      outerHeaders: config.ENCRYPTION_OUTER_HEADERS,
      plainCookies: config.ENCRYPTION_PLAIN_COOKIES,
      // Other calls are checked in `refuseUnreached`, so that their 404 counts against the rate limit.
      reaches: (path, isWebSocket) => !isWebSocket || (listed?.(path) ?? true),
      stores: Promise.resolve(parts.stores),
      errorFormat,
      onRefusal: this.#onRefusal,
    });

    const server = createServer(parts.messageClasses, this.#onInnerRequest);
    // Tracers replace the `emit` of Node's servers, and would record a sealed query and headers.
    server.emit = EventEmitter.prototype.emit.bind(server);
    server.on('clientError', (error, socket: Socket) =>
      answerClientError(error, socket, undefined, errorFormat, logger),
    );
    if (onUpgrade) server.on('upgrade', onUpgrade);
    this.#server = server;
  }

  /** The App's first step. It takes an outer request aside, with the headers that a browser needs. */
  entrance(secure: RequestHandler, allowOrigin: RequestHandler): RequestHandler {
    return (req, res, next) => {
      const arrival = arrivalOf(req);
      // Otherwise, callers of another tunnel could reach these routes.
      if (arrival && arrival.identity !== this.#tunnel.identity)
        next(refusal('EncryptionMisplaced', 'the request has passed a tunnel with other keys'));
      else if (!isForTunnel(req)) next();
      else secure(req, res, () => allowOrigin(req, res, () => this.#serve(req, res)));
    };
  }

  /** One of the App's steps, so that this 404 counts against the rate limit as a plain one does. */
  readonly refuseUnreached: RequestHandler = (req, res, next) => {
    const call = sealedCallOf(req);
    if (!call || this.#reaches(pathOf(req.url))) {
      next();
      return;
    }
    call.decline();
    void this.#parts.limits.overall(req, res, (tooMany?: unknown) =>
      next(tooMany ?? statusError(404, 'No route that the tunnel reaches has this path')),
    );
  };

  readonly upgrade: UpgradeListener = (req, socket, head) => {
    const entrance = this.#entranceOf(req as Request);
    this.#tunnel.upgrade(req, socket, head, entrance, this.#parts.config.CORS_ORIGINS);
  };

  /** Closes the WebSockets, and the event streams that nobody reads. */
  shutDown(): void {
    this.#isShuttingDown = true;
    this.#unreadStreams.forEach(cutSoon);
    this.#tunnel.shutDown();
  }

  /** Waits for the calls in progress. */
  close(): Promise<void> {
    return this.#tunnel.close();
  }

  #serve(req: Request, res: ServerResponse): void {
    // The inner request has that deadline, unless its route is an upload.
    liftRequestTimeout(req);
    this.#outerAnswers.set(req.socket, res);
    res.once('close', () => {
      this.#unreadStreams.delete(res);
      if (this.#outerAnswers.get(req.socket) === res) this.#outerAnswers.delete(req.socket);
    });
    this.#tunnel.serve(req, res, { ...this.#entranceOf(req), overload: overloadOf(res) });
  }

  readonly #onInnerRequest = (req: IncomingMessage, res: ServerResponse): void => {
    const { call, outerSocket = req.socket } = arrivalOf(req) ?? {};
    const outer = this.#outerAnswers.get(outerSocket);
    const failIfArriving = (): void => {
      if (!req.complete && !isWatched(req))
        call?.fail(statusError(408, 'The request was sent too slowly'));
    };
    const deadline = call?.wholeBody
      ? undefined
      : setTimeout(failIfArriving, this.#parts.config.REQUEST_TIMEOUT_MS);
    res.once('close', () => {
      clearTimeout(deadline);
      if (!outer || outer.closed || !isEventStream(res.getHeader('content-type'))) return;
      if (this.#isShuttingDown) cutSoon(outer);
      else this.#unreadStreams.add(outer);
    });
    this.#parts.express(req, res);
  };

  readonly #onRefusal = (error: ApiError): void => {
    const { logger, metrics } = this.#parts;
    // Such as an answer that cannot be sealed, of which the access line shows only the App's status.
    if (error.status === 500) logger.error('Request failed', { error });
    if (error.name === 'Overloaded') metrics?.shed.inc();
    else metrics?.encryptionRefusals.inc({ reason: error.name });
  };

  #entranceOf(req: Request): Entrance {
    const { config, accessLog, limits, metrics, routeOf } = this.#parts;
    const started = performance.now();
    const ip = clientAddress(req);
    const sender = clientKey(ip);
    return {
      mount: '',
      server: this.#server,
      beginsLater: true,
      sender,
      forwardedHost: forwardedHost(req),
      headersTimeoutMs: config.HEADERS_TIMEOUT_MS,
      onHandshake: () => metrics?.handshakes.inc(),
      // Nothing in this head has been checked.
      onOwnAnswer(head, status, requestId) {
        const method = textUpTo(MAX_METHOD_LENGTH, head.method);
        const path = pathOf(textUpTo(maxHeaderSize, head.target));
        const sealed = Object.fromEntries(isHeaderList(head.headers) ? head.headers : []);
        const headers = { ...req.headers, ...sealed };
        const route =
          path === TUNNEL_PATH ? path : head.upgrade ? UPGRADE_ROUTE : routeOf(method, path);
        accessLog.add({ method, path, route, headers, ip, status, started }, requestId);
        if (status !== 101 && status !== 503) void limits.countUnadmitted(sender);
      },
    };
  }
}
