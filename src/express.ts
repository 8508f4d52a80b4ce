import type { RequestHandler, Response } from 'express';
import { z } from 'zod';
import type { ApiError } from './abstractions/ApiError.ts';
import type { ReplayHistory, ReplayStore } from './abstractions/ReplayStore.ts';
import type { TicketKeyStore } from './abstractions/TicketKeyStore.ts';
import { byteSize, privateKeys, secret } from './config/values.ts';
import { EPOCH_DEFAULTS } from './exchange/KeyEpochs.ts';
import { JWKS_PATH, SEALED_RESPONSE, X_ENCRYPTED } from './exchange/protocol.ts';
import { MemoryReplayStore } from './exchange/replay/MemoryReplayStore.ts';
import { ClassicMode } from './middleware/encryption/ClassicMode.ts';
import { Encryption } from './middleware/encryption/Encryption.ts';
import { SealedMode } from './middleware/encryption/SealedMode.ts';

export type { ReplayHistory, ReplayStore, TicketKeyStore };

export interface EncryptionOptions {
  /** Turns classic encryption on. */
  secret?: string;
  /** Also accepted on requests. */
  fallbackSecrets?: string[];
  salt?: string;
  keyTtlMs?: number;
  keyMaxUses?: number;
  /** Turns the sealed exchange on: P-256 keys as PEM, JWK or base64, current key first. A list, or comma-separated. */
  privateKeys?: string | string[];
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
  /** Hears of each refusal, for logs and metrics. */
  onRefusal?: (error: { name: string; status: number; message: string }) => void;
}

const isFunction = (value: unknown): boolean => typeof value === 'function';

// Strict, because a misspelt option could leave a protection off.
const checkedOptions = z
  .strictObject({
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
    onRefusal: z.custom<EncryptionOptions['onRefusal']>(isFunction).optional(),
  })
  .refine((given) => given.secret ?? given.privateKeys, 'Give secret or privateKeys')
  .refine(
    (given) => !given.secret || !given.privateKeys || given.allowMixed,
    'The sealed exchange undoes classic: give secret or privateKeys, or allowMixed for a migration',
  );

/** Anyone can provoke a refusal, so a faulty hook must not end the process. */
async function report(
  hook: ((refusal: ApiError) => unknown) | undefined,
  refusal: ApiError,
): Promise<void> {
  try {
    await hook?.(refusal);
  } catch (error) {
    process.emitWarning(`The onRefusal of encryption() failed: ${String(error)}`);
  }
}

function exposeHeaders(res: Response): void {
  if (res.hasHeader('access-control-allow-origin'))
    res.append('Access-Control-Expose-Headers', `${X_ENCRYPTED},${SEALED_RESPONSE}`);
}

/** Both modes, for an existing Express 4 or 5 app. Mount it after `cors()` and before body parsers. */
export function encryption(options: EncryptionOptions): RequestHandler {
  const { data, error } = checkedOptions.safeParse(options);
  if (error) throw new TypeError(`Invalid options for encryption():\n${z.prettifyError(error)}`);

  const { secret, fallbackSecrets, salt, keyTtlMs: ttlMs, keyMaxUses: maxUses } = data;
  const {
    privateKeys,
    sealedHeaders,
    ticketKeyStore,
    replayStore = new MemoryReplayStore(),
  } = data;
  const sealed =
    privateKeys && new SealedMode({ privateKeys, sealedHeaders, replayStore, ticketKeyStore });
  const steps = new Encryption({
    classic: secret
      ? new ClassicMode({ secret, fallbackSecrets, salt, ttlMs, maxUses })
      : undefined,
    sealed,
    required: data.requireEncryption,
    onRefusal: (refusal) => void report(data.onRefusal, refusal),
  });
  const { decrypt, enforce, encryptAnswer } = steps;
  const openBody = steps.openBody(data.bodyLimit);

  return function encryptExchange(req, res, next) {
    if (sealed && ['GET', 'HEAD'].includes(req.method) && req.path === JWKS_PATH) {
      sealed.jwks().then((keys) => res.set('Cache-Control', 'no-cache').json(keys), next);
      return;
    }
    exposeHeaders(res);
    decrypt(req, res, (failure?: unknown) => {
      if (failure) next(failure);
      else
        openBody(req, res, (failure?: unknown) => {
          if (failure) next(failure);
          else enforce(req, res, () => encryptAnswer(req, res, next));
        });
    });
  };
}
