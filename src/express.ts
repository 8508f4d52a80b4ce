import { createHash } from 'node:crypto';
import type { NextFunction, Request, RequestHandler, Response } from 'express';
import { z } from 'zod';
import type { ApiError } from './abstractions/ApiError.ts';
import type { ReplayHistory, ReplayStore } from './abstractions/ReplayStore.ts';
import type { TicketKeyStore } from './abstractions/TicketKeyStore.ts';
import { byteSize, privateKeys, secret } from './config/values.ts';
import { EPOCH_DEFAULTS } from './exchange/KeyEpochs.ts';
import {
  JWKS_PATH,
  SEALED_KEY,
  SEALED_REQUEST,
  SEALED_RESPONSE,
  X_ENCRYPTED,
} from './exchange/protocol.ts';
import { MemoryReplayStore } from './exchange/replay/MemoryReplayStore.ts';
import { hasBody } from './middleware/body/read.ts';
import { bodyStep, uploadsOption } from './express/body-step.ts';
import { ClassicMode } from './middleware/encryption/ClassicMode.ts';
import { missedItsParser } from './express/earlier-parser.ts';
import { Encryption, modeOf } from './middleware/encryption/Encryption.ts';
import { refusal } from './middleware/encryption/refusals.ts';
import { sealOf } from './middleware/encryption/answers/ResponseSeal.ts';
import { SealedMode } from './middleware/encryption/SealedMode.ts';

export type { ReplayHistory, ReplayStore, TicketKeyStore };

/**
 * The request headers that an encrypted call from a web page needs, for an app that lists them.
 *
 * @example
 * import cors from 'cors';
 * import express from 'express';
 *
 * express().use(cors({ allowedHeaders: [...CORS_ALLOWED_HEADERS, 'x-tenant'] }));
 */
export const CORS_ALLOWED_HEADERS: readonly string[] = [
  'content-type',
  SEALED_KEY,
  SEALED_REQUEST,
  X_ENCRYPTED,
];

/** The response headers that a web page must be able to read, for a gateway that answers CORS itself. */
export const CORS_EXPOSED_HEADERS: readonly string[] = [
  X_ENCRYPTED,
  SEALED_RESPONSE,
  'retry-after',
];

/** The options of `encryption`. Give either `privateKeys` or `secret`. */
export interface EncryptionOptions {
  /** Refuses a sealed write from before a restart, which could be a replay. Recommended. */
  strict?: boolean;
  /** Turns classic encryption on. */
  secret?: string;
  /** Also accepted on requests. */
  fallbackSecrets?: string[];
  salt?: string;
  keyTtlMs?: number;
  keyMaxUses?: number;
  /** Turns the sealed exchange on: P-256 keys as PEM, JWK or base64, current key first. A list, or comma-separated. */
  privateKeys?: string | string[];
  /**
   * The app's own public keys as JWKs, or a function that gives them. `/.well-known/jwks.json`
   * lists them after those of the sealed exchange.
   */
  otherKeys?: readonly object[] | (() => readonly object[] | Promise<readonly object[]>);
  /** Header names that clients may seal, beside the standard ones. */
  sealedHeaders?: string[];
  /** Default: this process's memory. Replicas need one that they share. */
  replayStore?: ReplayStore;
  /** For forward secrecy. Default: this process's memory. Replicas need one that they share. */
  ticketKeyStore?: TicketKeyStore;
  /** Default: true. False lets plaintext requests through. */
  requireEncryption?: boolean;
  allowMixed?: boolean;
  /** For the decrypted body: bytes, or a size such as `512kb`. Default: `1mb`. */
  bodyLimit?: number | string;
  /** Has some handlers read a sealed body as it arrives, so that it need not fit in memory. */
  uploads?: {
    /** Whether this request is such an upload. It sees the decrypted headers and query. */
    when: (req: Request) => boolean;
    /** In place of `bodyLimit`: bytes, or a size such as `5gb`. */
    limit: number | string;
    /** The longest wait for the next 16 KiB. Default: 30,000. */
    idleTimeoutMs?: number;
  };
  /** Hears of each refusal, for logs and metrics. */
  onRefusal?: (error: { name: string; status: number; message: string }) => void;
}

const isFunction = (value: unknown): boolean => typeof value === 'function';

const publicKeys = z.array(
  z
    .looseObject({ kty: z.string() })
    .refine(
      (key) => !['d', 'k', 'priv'].some((name) => name in key),
      'Only public keys may be published',
    ),
);

// Strict, because a misspelt option could leave a protection off.
const checkedOptions = z
  .strictObject({
    strict: z.boolean().default(false),
    secret: secret.optional(),
    fallbackSecrets: z.array(secret).default([]),
    salt: z.string().min(1).optional(),
    keyTtlMs: z.int().min(1).default(EPOCH_DEFAULTS.ttlMs),
    keyMaxUses: z
      .int()
      .min(1)
      .max(2 ** 32)
      .default(EPOCH_DEFAULTS.maxUses),
    privateKeys: z.preprocess(String, privateKeys).optional(),
    otherKeys: z.union([publicKeys, z.custom<() => unknown>(isFunction)]).default([]),
    sealedHeaders: z.array(z.string()).default([]),
    replayStore: z
      .custom<ReplayStore>((store) => isFunction((store as { record?: unknown } | null)?.record))
      .optional(),
    ticketKeyStore: z
      .custom<TicketKeyStore>((store) => {
        const { add, list } = (store ?? {}) as Record<string, unknown>;
        return isFunction(add) && isFunction(list);
      }, 'Give an object with add and list')
      .optional(),
    requireEncryption: z.boolean().default(true),
    allowMixed: z.boolean().default(false),
    bodyLimit: z.preprocess(String, byteSize).default(1024 ** 2),
    uploads: uploadsOption.optional(),
    onRefusal: z.custom<EncryptionOptions['onRefusal']>(isFunction).optional(),
  })
  .refine((given) => given.secret ?? given.privateKeys, 'Give secret or privateKeys')
  .refine(
    (given) => !given.secret || !given.privateKeys || given.allowMixed,
    'The sealed exchange undoes classic: give secret or privateKeys, or allowMixed for a migration',
  )
  .refine(
    (given) => !given.uploads || given.privateKeys,
    'Classic encryption cannot stream: uploads needs privateKeys',
  );

/** Anyone can provoke a refusal, so a faulty hook must not end the process. */
async function report(
  hook: ((refusal: ApiError) => unknown) | undefined,
  refused: ApiError,
): Promise<void> {
  try {
    await hook?.(refused);
  } catch (error) {
    process.emitWarning(`The onRefusal of encryption() failed: ${String(error)}`);
  }
}

function exposeHeaders(res: Response): void {
  if (res.hasHeader('access-control-allow-origin'))
    res.append('Access-Control-Expose-Headers', CORS_EXPOSED_HEADERS.join());
}

const DEMANDS_MET = Symbol('sealwire.demandsMet');

/** Notes what the `encryption()` that took its request demands of a caller. */
type MarkedResponse = Response & { [DEMANDS_MET]?: string };

/** Equal for two middlewares if a request that has passed one needs nothing from the other. */
function demandsOf(given: z.output<typeof checkedOptions>): string {
  const keys = given.privateKeys?.map((key) => key.export({ format: 'jwk' }).x);
  const demands = [given.secret, given.fallbackSecrets, keys, given.sealedHeaders, given.strict];
  return createHash('sha256').update(JSON.stringify(demands)).digest('base64');
}

/** Goes on to `step`, unless the step before it has failed. */
function onSuccess(next: NextFunction, step: () => void): NextFunction {
  return (failure?: unknown) => (failure ? next(failure) : step());
}

/**
 * Decrypts requests and encrypts answers in an existing Express 4 or 5 app, with the sealed
 * exchange or classic encryption. Mount it after `cors()` and before body parsers.
 *
 * @example
 * import express from 'express';
 *
 * const app = express();
 * app.use(encryption({ privateKeys: process.env.ENCRYPTION_PRIVATE_KEYS, strict: true }));
 * app.use(express.json());
 */
export function encryption(options: EncryptionOptions): RequestHandler {
  const { data, error } = checkedOptions.safeParse(options);
  if (error) throw new TypeError(`Invalid options for encryption():\n${z.prettifyError(error)}`);

  const { secret, fallbackSecrets, salt, keyTtlMs: ttlMs, keyMaxUses: maxUses } = data;
  const {
    privateKeys,
    otherKeys,
    sealedHeaders,
    ticketKeyStore,
    replayStore = new MemoryReplayStore(),
  } = data;
  const sealed =
    privateKeys &&
    new SealedMode({
      privateKeys,
      sealedHeaders,
      replayStore,
      ticketKeyStore,
      strict: data.strict,
      warn: (message) => process.emitWarning(message),
    });
  const required = data.requireEncryption;
  const steps = new Encryption({
    classic: secret
      ? new ClassicMode({ secret, fallbackSecrets, salt, ttlMs, maxUses })
      : undefined,
    sealed,
    required,
    onRefusal: (refused) => void report(data.onRefusal, refused),
  });
  const openBody = bodyStep(steps, data);
  const demands = demandsOf(data);

  async function publishKeys(mode: SealedMode, res: Response): Promise<void> {
    const others = Array.isArray(otherKeys) ? otherKeys : publicKeys.parse(await otherKeys());
    // Ours come first, because a client that has no pinned key takes the first.
    res.set('Cache-Control', 'no-cache').json({ keys: [...(await mode.jwks()).keys, ...others] });
  }

  function afterOpening(req: Request, res: Response, next: NextFunction): void {
    if (sealed && ['GET', 'HEAD'].includes(req.method) && req.path === JWKS_PATH) {
      publishKeys(sealed, res).catch(next);
    } else if (sealOf(res) && hasBody(req) && missedItsParser(req, encryptExchange)) {
      steps.refuse(refusal('EncryptionMisplaced', 'mount it before any body parser'), res, next);
    } else {
      steps.enforce(
        req,
        res,
        onSuccess(next, () => steps.encryptAnswer(req, res, next)),
      );
    }
  }

  /** The request has passed this middleware before, or another one. */
  function passAgain(req: Request, res: MarkedResponse, next: NextFunction): void {
    if (res[DEMANDS_MET] !== demands) {
      // To let it through would open this one's routes to those who hold the other's keys.
      const detail = 'the request has passed another one, with other keys, sealedHeaders or strict';
      steps.refuse(refusal('EncryptionMisplaced', detail), res, next);
    } else if (required && hasBody(req) && !modeOf(req)) {
      steps.refuse(refusal('EncryptionRequired'), res, next);
    } else next();
  }

  function encryptExchange(req: Request, res: MarkedResponse, next: NextFunction): void {
    if (sealOf(res)) {
      passAgain(req, res, next);
      return;
    }
    res[DEMANDS_MET] = demands;
    exposeHeaders(res);
    const opened = onSuccess(next, () => afterOpening(req, res, next));
    steps.decrypt(
      req,
      res,
      onSuccess(next, () => openBody(req, res, opened)),
    );
  }

  return encryptExchange;
}
