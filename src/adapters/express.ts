// The entry of `sealwire/express`: the tunnel, or classic encryption, as one middleware for any app.
import { createServer, type RequestListener, type Server } from 'node:http';
import type { Application, NextFunction, Request, RequestHandler, Response } from 'express';
import { statusError } from '../abstractions/errors.ts';
import { X_ENCRYPTED } from '../lib/http.ts';
import { declaredLength, hasBody, tooLarge } from '../middleware/body/read.ts';
import { clientAddress, clientKey, forwardedHost } from '../middleware/client-address.ts';
import { arrivalOf } from '../middleware/sealed-call.ts';
import type { Call } from '../tunnel/service/Call.ts';
import { classicOrPlain, encryptionSteps, OTHER_KEYS } from './express-classic.ts';
import {
  checkEncryptionOptions,
  DEFAULT_BODY_LIMIT,
  IDLE_UPLOAD_MS,
  type CheckedOptions,
  type EncryptionOptions,
} from './express-options.ts';
import { isForTunnel, outdatedClient, type Entrance } from './HttpTunnel.ts';
import { asksForKeys, KEY_SET_HEADERS, keySet, openTunnel } from './options.ts';

export type { EncryptionOptions };
export type { ReplayHistory, ReplayStore } from '../abstractions/stores.ts';
export type { TicketKeyStore } from '../abstractions/stores.ts';

/**
 * The request headers that an encrypted call from a web page needs, for an app that lists them.
 *
 * @example
 * import cors from 'cors';
 * import express from 'express';
 *
 * express().use(cors({ allowedHeaders: [...CORS_ALLOWED_HEADERS, 'x-tenant'] }));
 */
export const CORS_ALLOWED_HEADERS: readonly string[] = ['content-type', X_ENCRYPTED];

/** The response headers that a web page must be able to read, for a gateway that answers CORS itself. */
export const CORS_EXPOSED_HEADERS: readonly string[] = [X_ENCRYPTED, 'retry-after'];

const HEADERS_TIMEOUT_MS = 60_000;
const UNSEEN_UPGRADES =
  "encryption() cannot see this server's WebSockets, so they stay in plaintext: put sealedServer in front of it instead";

/** For each server, or app without one, the private server that reads its inner requests. */
const innerServers = new WeakMap<object, Server>();

function rootOf(app: Application): Application {
  const { parent } = app as { parent?: Application };
  return parent ? rootOf(parent) : app;
}

/** The inner request goes in at the very top, so that it passes every guard, wherever that is mounted. */
function entranceFor(req: Request): Entrance {
  const { server: outer } = req.socket as { server?: Server & { maxHeaderSize?: number } };
  // Under an adapter such as serverless-http, there is no server.
  const top = outer ?? rootOf(req.app);
  let server = innerServers.get(top);
  if (!server) {
    const listener: RequestListener = outer
      ? (inner, res) => outer.emit('request', inner, res)
      : rootOf(req.app);
    server = createServer({ maxHeaderSize: outer?.maxHeaderSize }, listener);
    innerServers.set(top, server);
    if (outer?.listenerCount('upgrade')) process.emitWarning(UNSEEN_UPGRADES);
  }
  return {
    server,
    mount: req.baseUrl,
    sender: clientKey(clientAddress(req)),
    forwardedHost: forwardedHost(req),
    headersTimeoutMs: outer?.headersTimeout || HEADERS_TIMEOUT_MS, // eslint-disable-line @typescript-eslint/prefer-nullish-coalescing -- 0 is none.
    idleUploadMs: IDLE_UPLOAD_MS,
  };
}

function limitSealedBody(req: Request, call: Call, { bodyLimit, uploads }: CheckedOptions): void {
  if (uploads && hasBody(req) && uploads.when(req)) {
    call.limits.bytes = uploads.limit;
    call.limits.idleMs = uploads.idleTimeoutMs;
  } else {
    call.limits.bytes = bodyLimit ?? (uploads ? DEFAULT_BODY_LIMIT : Infinity);
  }
  if ((declaredLength(req) ?? call.bytesRead) > call.limits.bytes)
    throw tooLarge(call.limits.bytes);
}

/**
 * Gives an existing Express 4 or 5 app the tunnel, or classic encryption. Mount it first, with only
 * `cors()` before it: for a sealed call, what comes earlier runs twice. `close` lets go of Redis.
 *
 * @example
 * import express from 'express';
 *
 * const app = express();
 * app.use(encryption({ privateKeys: process.env.ENCRYPTION_PRIVATE_KEYS, paths: ['/orders'] }));
 * app.use(express.json());
 */
export function encryption(
  options: EncryptionOptions,
): RequestHandler & { close: () => Promise<void> } {
  const checked = checkEncryptionOptions(options);
  const { sealing } = checked;
  const tunnel = sealing && openTunnel(sealing);
  const steps = encryptionSteps(checked);
  const otherwise = classicOrPlain(steps, checked, encrypt);

  function encrypt(req: Request, res: Response, next: NextFunction): void {
    const arrival = arrivalOf(req);
    if (arrival) {
      try {
        // Otherwise, callers of another tunnel could reach the routes behind this one.
        if (arrival.identity !== tunnel?.identity) throw OTHER_KEYS;
        limitSealedBody(req, arrival.call, checked);
      } catch (error) {
        steps.refuse(error, res, next);
        return;
      }
      next();
      return;
    }

    // The app's own CORS middleware has allowed the page's origin.
    if (res.hasHeader('access-control-allow-origin'))
      res.append('Access-Control-Expose-Headers', CORS_EXPOSED_HEADERS.join());
    const outdated = outdatedClient(req);
    if (outdated) steps.refuse(outdated, res, next);
    else if (tunnel && isForTunnel(req)) tunnel.serve(req, res, entranceFor(req));
    else if (isForTunnel(req))
      steps.refuse(statusError(404, 'This service has no tunnel'), res, next);
    else if (sealing && asksForKeys(req))
      keySet(sealing).then((keys) => res.set(KEY_SET_HEADERS).send(keys), next);
    else otherwise(req, res, next);
  }

  return Object.assign(encrypt, { close: async () => tunnel?.close() });
}
