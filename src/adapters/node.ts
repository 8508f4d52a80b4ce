// The entry of `sealwire/node`: the tunnel in front of any `node:http` server.
import { IncomingMessage, Server, type ServerResponse } from 'node:http';
import { isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import cors from 'cors';
import { z } from 'zod';
import { statusError, type ApiError } from '../abstractions/errors.ts';
import { origin, pathPrefix } from '../config/values.ts';
import { clientKey } from '../middleware/client-address.ts';
import { PREFLIGHT_SECONDS } from '../middleware/cors.ts';
import { refusal } from '../middleware/encryption/refusals.ts';
import { prepareError } from '../middleware/prepare-error.ts';
import { isForTunnel, outdatedClient, type Entrance, type HttpTunnel } from './HttpTunnel.ts';
import {
  asksForKeys,
  checkOptions,
  KEY_SET_HEADERS,
  keySet,
  openTunnel,
  reporter,
  sealingOptions,
  type SealingOptions,
} from './options.ts';
import { underPlainPaths, upgradeOnlyToWebSockets } from './plain-requests.ts';
import { refuseUpgrade } from './websockets.ts';

export type { ReplayHistory, ReplayStore } from '../abstractions/stores.ts';
export type { TicketKeyStore } from '../abstractions/stores.ts';

/** The options of `sealedServer`. */
export interface SealedServerOptions extends SealingOptions {
  privateKeys: SealingOptions['privateKeys'];
  paths: readonly string[];
  /** Prefixes that are served in plaintext, such as probes and webhooks. All else that is plain is refused. */
  plainPaths?: readonly string[];
  /** The origins of the pages that may call it, with cookies. Default: only its own. */
  origins?: readonly string[];
  /** How many proxies are in front. With any, `X-Forwarded-For` and `X-Forwarded-Host` are believed. Default: 0. */
  trustProxy?: number;
}

const serverOptions = sealingOptions.extend({
  plainPaths: z.array(pathPrefix).default([]),
  origins: z
    .array(
      origin.refine(
        (each) => each !== '*',
        'With *, any site could act as a signed-in user: list the origins',
      ),
    )
    .default([]),
  trustProxy: z.int().min(0).default(0),
});

/** Above the minute for which load balancers keep an idle connection. */
const KEEP_ALIVE_MS = 65_000;
/** How long the sender of a body may send nothing of it. */
const IDLE_UPLOAD_MS = 60_000;

const Request = upgradeOnlyToWebSockets(class extends IncomingMessage {});

class SealedServer extends Server {
  readonly #app: Server;
  readonly #options: z.output<typeof serverOptions>;
  readonly #tunnel: HttpTunnel;
  readonly #isPlain: (req: IncomingMessage) => boolean;
  #isClosing = false;

  constructor(app: Server, options: z.output<typeof serverOptions>) {
    // Node looks for overdue requests only this often. Its default is 30 s.
    super({ IncomingMessage: Request, connectionsCheckingInterval: 1000 });
    this.headersTimeout = app.headersTimeout;
    this.requestTimeout = app.requestTimeout;
    this.timeout = app.timeout;
    this.keepAliveTimeout = Math.max(app.keepAliveTimeout, KEEP_ALIVE_MS);
    this.#app = app;
    this.#options = options;
    this.#tunnel = openTunnel(options);
    this.#isPlain = underPlainPaths(options.plainPaths);

    const allowPages = cors({
      origin: options.origins,
      credentials: true,
      methods: 'POST',
      exposedHeaders: 'retry-after',
      maxAge: PREFLIGHT_SECONDS,
    });
    this.on('request', (req, res) => {
      // Node closes only the connections that are idle when `close` is called.
      res.once('close', () => this.#isClosing && this.closeIdleConnections());
      if (isForTunnel(req))
        allowPages(req, res, () => this.#tunnel.serve(req, res, this.#entrance(req)));
      else this.#onPlainRequest(req, res);
    });
    this.on('upgrade', (req, socket, head) => this.#onUpgrade(req, socket, head));
    this.on('newListener', (event) => {
      if (event === 'upgrade')
        throw new Error(
          'Here, WebSockets would be in plaintext: attach them to the server that sealedServer was given',
        );
    });
    app.on('listening', () => {
      app.close();
      throw new Error(
        'The server behind sealedServer must not listen, or it could be called in plaintext',
      );
    });
  }

  /** Also closes WebSockets with 1001, and waits for writes whose callers have left. */
  override close(done?: (error?: Error) => void): this {
    this.#isClosing = true;
    this.#tunnel.shutDown();
    return super.close((error) => {
      void this.#tunnel.close().finally(() => this.#app.close(() => done?.(error)));
    });
  }

  #entrance({ socket, headers }: IncomingMessage): Entrance {
    const { trustProxy: hops } = this.#options;
    const trusted = (name: string): string[] =>
      hops > 0 ? String(headers[name] ?? '').split(',') : [];
    const forwardedFor = trusted('x-forwarded-for').at(-hops)?.trim() ?? '';
    return {
      mount: '',
      server: this.#app,
      sender: clientKey(isIP(forwardedFor) ? forwardedFor : (socket.remoteAddress ?? '')),
      forwardedHost: trusted('x-forwarded-host')[0]?.trim(),
      headersTimeoutMs: this.headersTimeout || IDLE_UPLOAD_MS,
      idleUploadMs: IDLE_UPLOAD_MS,
    };
  }

  #whyNotPlain(req: IncomingMessage): ApiError | undefined {
    const refused =
      outdatedClient(req) ?? (this.#isPlain(req) ? undefined : refusal('EncryptionRequired'));
    if (refused) reporter(this.#options.onRefusal)(refused);
    return refused;
  }

  #onPlainRequest(req: IncomingMessage, res: ServerResponse): void {
    if (asksForKeys(req)) {
      keySet(this.#options).then(
        (keys) => res.writeHead(200, KEY_SET_HEADERS).end(keys),
        () => res.end(prepareError(res, statusError(500))),
      );
      return;
    }
    const refused = this.#whyNotPlain(req);
    if (refused) res.end(prepareError(res, refused));
    else this.#app.emit('request', req, res);
  }

  #onUpgrade(req: IncomingMessage, socket: Duplex, head: Buffer): void {
    if (isForTunnel(req)) {
      this.#tunnel.upgrade(req, socket, head, this.#entrance(req), this.#options.origins);
      return;
    }
    const refused = this.#whyNotPlain(req);
    if (refused) refuseUpgrade(socket, refused);
    else if (!this.#app.emit('upgrade', req, socket, head))
      refuseUpgrade(socket, statusError(400, 'The app takes no upgrade'));
  }
}

/**
 * Puts the tunnel in front of a server that does not listen, and gives the one that should. The
 * app sees ordinary requests and WebSockets, and can be reached in no other way.
 *
 * @example
 * import { createServer } from 'node:http';
 *
 * const server = createServer((req, res) => res.end(`You asked for ${req.url}`));
 * sealedServer(server, { privateKeys: process.env.ENCRYPTION_PRIVATE_KEYS, paths: ['/'] }).listen(8080);
 */
export function sealedServer(server: Server, options: SealedServerOptions): Server {
  if (!(server instanceof Server))
    throw new TypeError(
      'sealedServer takes a server of node:http, such as createServer(app). TLS ends in front of it',
    );
  if (server.listening)
    throw new TypeError(
      'The server listens already, so it can be called in plaintext: call listen on what sealedServer gives',
    );
  return new SealedServer(server, checkOptions('sealedServer()', serverOptions, options));
}
