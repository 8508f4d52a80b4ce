import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Request } from 'express';
import type { ApiError } from '../abstractions/errors.ts';
import { statusIn, type ErrorFormat } from '../abstractions/ErrorFormat.ts';
import type { ServiceConfig } from '../config/index.ts';
import type { Logger } from '../lib/logger/Logger.ts';
import type { AccessLog } from '../middleware/AccessLog.ts';
import { clientAddress } from '../middleware/client-address.ts';
import { rawAnswer } from '../middleware/client-error.ts';
import { foreignOrigin } from '../middleware/cors.ts';
import { refusal } from '../middleware/encryption/refusals.ts';
import type { RateLimits } from '../middleware/limits.ts';
import { sealedCallOf } from '../middleware/sealed-call.ts';
import { pathOf } from '../tunnel/service/paths.ts';
import type { Gateway } from './Gateway.ts';
import { isForTunnel } from './HttpTunnel.ts';

/** A listener for Node's `upgrade` event. */
export type UpgradeListener = (req: IncomingMessage, socket: Duplex, head: Buffer) => void;

/** Stands for the route in metrics and spans, since only their listener knows the paths of WebSockets. */
export const UPGRADE_ROUTE = 'upgrade';

export interface UpgradeParts {
  config: ServiceConfig;
  logger: Logger;
  accessLog: AccessLog;
  limits: RateLimits;
  errorFormat: ErrorFormat;
}

/**
 * What an upgrade passes on its way to the application's listener, since no middleware sees it.
 * Each `req` here is of Express's class, as the App's servers make all of them.
 */
export class Upgrades {
  readonly #parts: UpgradeParts;
  readonly #listener: UpgradeListener;
  readonly #gateway: Gateway | undefined;

  constructor(parts: UpgradeParts, listener: UpgradeListener, gateway: Gateway | undefined) {
    this.#parts = parts;
    this.#listener = listener;
    this.#gateway = gateway;
  }

  /** For the server that listens. */
  listener(toTunnel: UpgradeListener | undefined): UpgradeListener {
    return (req, socket, head) => {
      if (toTunnel && isForTunnel(req)) toTunnel(req, socket, head);
      else void this.#admit(req as Request, socket, head, this.#whyNotPlain(req as Request));
    };
  }

  /** For the inner request of a sealed WebSocket, whose origin the tunnel has checked. */
  readonly onSealed: UpgradeListener = (req, socket, head) =>
    void this.#admit(req as Request, socket, head, undefined);

  #whyNotPlain(req: Request): ApiError | undefined {
    const { REQUIRE_ENCRYPTION, CORS_ORIGINS } = this.#parts.config;
    if (this.#gateway?.isPlain(req)) return undefined;
    // No preflight guards a WebSocket, and a browser sends it the user's cookies.
    return REQUIRE_ENCRYPTION ? refusal('EncryptionRequired') : foreignOrigin(req, CORS_ORIGINS);
  }

  async #admit(
    req: Request,
    socket: Duplex,
    head: Buffer,
    problem: ApiError | undefined,
  ): Promise<void> {
    const started = performance.now();
    try {
      const refused = (await this.#parts.limits.countUpgrade(req)) ?? problem;
      if (refused) this.#refuse(req, socket, refused, started);
      // A gateway begins the call itself, once it has reached its backend.
      else if (!socket.destroyed && (this.#gateway || sealedCallOf(req)?.begin() !== false))
        this.#listener(req, socket, head);
    } catch (error) {
      this.#parts.logger.error('An upgrade failed', { error });
      socket.destroy();
    }
  }

  #refuse(req: Request, socket: Duplex, error: ApiError, started: number): void {
    const { accessLog, errorFormat } = this.#parts;
    const { method, url, headers } = req;
    const requestId = randomUUID();
    const status = statusIn(errorFormat, error.name, error.status);
    const ip = clientAddress(req);
    const call = sealedCallOf(req);
    call?.decline();
    // The tunnel logs the answer to each of its WebSockets.
    if (!call)
      accessLog.add(
        { method, path: pathOf(url), route: UPGRADE_ROUTE, headers, ip, status, started },
        requestId,
      );
    socket.end(rawAnswer(error, requestId, errorFormat), () => socket.destroy());
  }
}
