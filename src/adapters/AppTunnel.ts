// The tunnel in an App: its inner requests pass all of the App's steps, and the outer ones none.
import { randomUUID } from 'node:crypto';
import {
  createServer,
  type IncomingMessage,
  type Server,
  type ServerOptions,
  type ServerResponse,
} from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Express, Request, RequestHandler } from 'express';
import type { ErrorFormat } from '../abstractions/ErrorFormat.ts';
import { statusError } from '../abstractions/errors.ts';
import type { ServiceConfig } from '../config/index.ts';
import type { Logger } from '../lib/logger/Logger.ts';
import type { Metrics } from '../lib/Metrics.ts';
import { isWatched, liftRequestTimeout } from '../middleware/body/watch-sender.ts';
import { answerClientError } from '../middleware/client-error.ts';
import { clientAddress, clientKey, forwardedHost } from '../middleware/client-address.ts';
import { overloadOf } from '../middleware/load-shedding.ts';
import { sealedCallOf } from '../middleware/sealed-call.ts';
import { pathOf, underPrefixes, type PathTest } from '../tunnel/service/paths.ts';
import { HttpTunnel, type Entrance, type HttpTunnelOptions } from './HttpTunnel.ts';

/** A listener for Node's `upgrade` event. */
export type UpgradeListener = (req: IncomingMessage, socket: Duplex, head: Buffer) => void;

export interface AppParts {
  express: Express;
  messageClasses: ServerOptions;
  config: ServiceConfig;
  stores: Awaited<HttpTunnelOptions['stores']>;
  errorFormat: ErrorFormat;
  logger: Logger;
  metrics: Metrics | undefined;
  /** Whether any route has this path. */
  isRouted: PathTest;
  upgrade: UpgradeListener | undefined;
}

export class AppTunnel {
  readonly tunnel: HttpTunnel;
  readonly #parts: AppParts;
  readonly #server: Server;

  constructor(parts: AppParts) {
    const { config, errorFormat, logger, metrics, isRouted, upgrade } = parts;
    const listed = config.ENCRYPTION_PATHS && underPrefixes(config.ENCRYPTION_PATHS);
    this.#parts = parts;
    this.tunnel = new HttpTunnel({
      privateKeys: config.ENCRYPTION_PRIVATE_KEYS,
      outerHeaders: config.ENCRYPTION_OUTER_HEADERS,
      plainCookies: config.ENCRYPTION_PLAIN_COOKIES,
      // The paths of WebSockets are known only to their listener.
      reaches: listed ?? ((path, isWebSocket) => isWebSocket || isRouted(path)),
      stores: Promise.resolve(parts.stores),
      errorFormat,
      onRefusal: ({ name }) =>
        name === 'Overloaded'
          ? metrics?.shed.inc()
          : metrics?.encryptionRefusals.inc({ reason: name }),
    });

    this.#server = createServer(parts.messageClasses, this.#onInnerRequest);
    this.#server.on('clientError', (error, socket: Socket) =>
      answerClientError(error, socket, undefined, errorFormat, logger),
    );
    if (upgrade) this.#server.on('upgrade', upgrade);
  }

  readonly serve: RequestHandler = (req, res) => {
    // The inner request has that deadline, unless its route is an upload.
    liftRequestTimeout(req);
    this.tunnel.serve(req, res, { ...this.#entrance(req), overload: overloadOf(res) });
  };

  readonly upgrade: UpgradeListener = (req, socket, head) => {
    // The server makes each request of Express's class.
    this.tunnel.upgrade(
      req,
      socket,
      head,
      this.#entrance(req as Request),
      this.#parts.config.CORS_ORIGINS,
    );
  };

  readonly #onInnerRequest = (req: IncomingMessage, res: ServerResponse): void => {
    const call = sealedCallOf(req);
    if (call && !call.wholeBody) {
      const deadline = setTimeout(() => {
        if (!req.complete && !isWatched(req))
          call.fail(statusError(408, 'The request was sent too slowly'));
      }, this.#parts.config.REQUEST_TIMEOUT_MS);
      res.once('close', () => clearTimeout(deadline));
    }
    this.#parts.express(req, res);
  };

  #entrance(req: Request): Entrance {
    const { config, logger, metrics } = this.#parts;
    const started = performance.now();
    const ip = clientAddress(req);
    return {
      mount: '',
      server: this.#server,
      beginsLater: true,
      sender: clientKey(ip),
      forwardedHost: forwardedHost(req),
      headersTimeoutMs: config.HEADERS_TIMEOUT_MS,
      onHandshake: () => metrics?.handshakes.inc(),
      // What does not pass the App's steps gets its line in the access log here.
      onOwnAnswer(head, status, requestId = randomUUID()) {
        const elapsed = performance.now() - started;
        const method = typeof head.method === 'string' ? head.method : '';
        const path = typeof head.target === 'string' ? pathOf(head.target) : '';
        const durationMs = Math.round(elapsed * 100) / 100;
        const userAgent = req.headers['user-agent'];
        logger.access(
          { requestId, traceId: undefined },
          { method, path, status, endedBy: undefined, durationMs, ip, userAgent },
        );
        metrics?.request(method, 'tunnel', status, elapsed / 1000);
      },
    };
  }
}
