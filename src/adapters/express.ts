// The entry of `sealwire/express`: the tunnel, or classic encryption, as one middleware for any app.
import { createHash } from 'node:crypto';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { Application, NextFunction, Request, RequestHandler, Response } from 'express';
import { z } from 'zod';
import { statusError } from '../abstractions/errors.ts';
import { byteSize, secret, uploadSize } from '../config/values.ts';
import { EPOCH_DEFAULTS } from '../crypto/KeyEpochs.ts';
import { X_ENCRYPTED } from '../lib/http.ts';
import { declaredLength, hasBody, tooLarge } from '../middleware/body/read.ts';
import { clientAddress, clientKey, forwardedHost } from '../middleware/client-address.ts';
import { ClassicMode } from '../middleware/encryption/ClassicMode.ts';
import { missedItsParser } from '../middleware/encryption/earlier-parser.ts';
import { Encryption, isClassic } from '../middleware/encryption/Encryption.ts';
import { refusal } from '../middleware/encryption/refusals.ts';
import { sealOf } from '../middleware/encryption/ResponseSeal.ts';
import { arrivals } from '../middleware/sealed-call.ts';
import type { Call } from '../tunnel/service/Call.ts';
import { isForTunnel, outdatedClient, type Entrance } from './HttpTunnel.ts';
import {
  asksForKeys,
  checkOptions,
  isFunction,
  KEY_SET_HEADERS,
  keySet,
  openTunnel,
  reporter,
  sealingOptions,
  type SealingOptions,
} from './options.ts';

export type { ReplayHistory, ReplayStore } from '../abstractions/ReplayStore.ts';
export type { TicketKeyStore } from '../abstractions/TicketKeyStore.ts';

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

/** The options of `encryption`. Give either `privateKeys` and `paths`, or `secret`. */
export interface EncryptionOptions extends SealingOptions {
  /** Turns classic encryption on. */
  secret?: string;
  /** Also accepted on requests. */
  fallbackSecrets?: string[];
  salt?: string;
  keyTtlMs?: number;
  keyMaxUses?: number;
  /** Default: true. False lets plaintext requests through. */
  requireEncryption?: boolean;
  allowMixed?: boolean;
  /** For the decrypted body: bytes, or a size such as `512kb`. Default: `1mb` in classic. A sealed body is left to the app's own limits. */
  bodyLimit?: number | string;
  /** Gives some sealed requests another limit than `bodyLimit`, which for the others is then `1mb` by default. */
  uploads?: {
    /** Whether this request is such an upload. It sees the decrypted request. */
    when: (req: Request) => boolean;
    /** Bytes, or a size such as `5gb`. */
    limit: number | string;
    /** The longest wait for more of it. Default: 30,000. */
    idleTimeoutMs?: number;
  };
}

const DEFAULT_BODY_LIMIT = 1024 ** 2;
const IDLE_UPLOAD_MS = 30_000;
const HEADERS_TIMEOUT_MS = 60_000;
const UNSEEN_UPGRADES =
  "encryption() cannot see this server's WebSockets, so they stay in plaintext: put sealedServer in front of it instead";

const ownOptions = z
  .object({
    privateKeys: z.unknown().optional(),
    secret: secret.optional(),
    fallbackSecrets: z.array(secret).default([]),
    salt: z.string().min(1).optional(),
    keyTtlMs: z.int().min(1).default(EPOCH_DEFAULTS.ttlMs),
    keyMaxUses: z
      .int()
      .min(1)
      .max(2 ** 32)
      .optional(),
    requireEncryption: z.boolean().default(true),
    allowMixed: z.boolean().default(false),
    bodyLimit: z.preprocess(String, byteSize).optional(),
    uploads: z
      .strictObject({
        when: z.custom<(req: Request) => boolean>(isFunction, 'Give a function'),
        limit: z.preprocess(String, uploadSize),
        idleTimeoutMs: z.int32().min(1).default(IDLE_UPLOAD_MS),
      })
      .optional(),
    onRefusal: sealingOptions.shape.onRefusal,
  })
  .refine((given) => given.secret ?? given.privateKeys, 'Give secret or privateKeys')
  .refine(
    (given) => !given.secret || !given.privateKeys || given.allowMixed,
    'The tunnel undoes classic: give secret or privateKeys, or allowMixed for a migration',
  )
  .refine(
    (given) => !given.uploads || given.privateKeys,
    'Classic encryption cannot stream: uploads needs privateKeys',
  )
  .refine(
    ({ salt, keyMaxUses, secret }) =>
      salt === undefined || (keyMaxUses === undefined && salt !== secret),
    'salt fixes the key for good, and is not kept secret: it cannot go with keyMaxUses, or equal secret',
  );

type Checked = z.output<typeof ownOptions>;

const OPTION_NAMES = Object.keys({ ...ownOptions.shape, ...sealingOptions.shape });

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

function limitSealedBody(req: Request, call: Call, { bodyLimit, uploads }: Checked): void {
  if (uploads && hasBody(req) && uploads.when(req)) {
    call.limits.bytes = uploads.limit;
    call.limits.idleMs = uploads.idleTimeoutMs;
  } else {
    call.limits.bytes = bodyLimit ?? (uploads ? DEFAULT_BODY_LIMIT : Infinity);
  }
  if ((declaredLength(req) ?? call.bytesRead) > call.limits.bytes)
    throw tooLarge(call.limits.bytes);
}

/** Goes on to `step`, unless the step before it has failed. */
function onSuccess(next: NextFunction, step: () => void): NextFunction {
  return (failure?: unknown) => (failure ? next(failure) : step());
}

/** For each response, a hash of the secrets of the `encryption()` that opened its request. */
const openedWith = new WeakMap<Response, string>();

/** All that is not sealed: classic requests, and plain ones. */
function classicOrPlain(
  steps: Encryption,
  options: Checked,
  middleware: RequestHandler,
): RequestHandler {
  const { secret, fallbackSecrets, bodyLimit = DEFAULT_BODY_LIMIT, requireEncryption } = options;
  const secrets = createHash('sha256')
    .update(JSON.stringify([secret, fallbackSecrets]))
    .digest('base64');
  const openBody = steps.openBody(bodyLimit);

  return function decryptInPlace(req, res, next) {
    if (sealOf(res)) {
      // Otherwise, callers with the other middleware's secret could reach the routes behind this one.
      if (openedWith.get(res) !== secrets) steps.refuse(OTHER_KEYS, res, next);
      else if (requireEncryption && hasBody(req) && !isClassic(req))
        steps.refuse(refusal('EncryptionRequired'), res, next);
      else next();
      return;
    }
    openedWith.set(res, secrets);
    const afterOpening = (): void => {
      if (sealOf(res) && hasBody(req) && missedItsParser(req, middleware))
        steps.refuse(refusal('EncryptionMisplaced', 'mount it before any body parser'), res, next);
      else
        steps.enforce(
          req,
          res,
          onSuccess(next, () => steps.encryptAnswerToPlain(req, res, next)),
        );
    };
    steps.decrypt(
      req,
      res,
      onSuccess(next, () => openBody(req, res, onSuccess(next, afterOpening))),
    );
  };
}

const OTHER_KEYS = refusal(
  'EncryptionMisplaced',
  'the request has passed another one, with other keys',
);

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
  const checked = checkOptions('encryption()', ownOptions, options, OPTION_NAMES);
  const {
    secret,
    fallbackSecrets,
    salt,
    keyTtlMs: ttlMs,
    keyMaxUses: maxUses = EPOCH_DEFAULTS.maxUses,
  } = checked;
  const sealing = checked.privateKeys
    ? checkOptions('encryption()', sealingOptions, options, OPTION_NAMES)
    : undefined;
  const tunnel = sealing && openTunnel(sealing);
  const steps = new Encryption({
    classic: secret
      ? new ClassicMode({ secret, fallbackSecrets, salt, ttlMs, maxUses })
      : undefined,
    required: checked.requireEncryption,
    onRefusal: reporter(checked.onRefusal),
  });
  const otherwise = classicOrPlain(steps, checked, encrypt);

  function encrypt(req: Request, res: Response, next: NextFunction): void {
    const arrival = arrivals.get(req.socket);
    if (arrival) {
      try {
        // Otherwise, callers of another tunnel could reach the routes behind this one.
        if (arrival.keys !== tunnel?.keys) throw OTHER_KEYS;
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
