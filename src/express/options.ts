import type { Request } from 'express';
import { z } from 'zod';
import type { ReplayStore } from '../abstractions/ReplayStore.ts';
import type { TicketKeyStore } from '../abstractions/TicketKeyStore.ts';
import { byteSize, privateKeys, secret, uploadSize } from '../config/values.ts';
import { EPOCH_DEFAULTS } from '../crypto/KeyEpochs.ts';
import { OUTER_HEADERS } from '../exchange/protocol.ts';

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

export const publicKeys = z.array(
  z
    .looseObject({ kty: z.string() })
    .refine(
      (key) => !['d', 'k', 'priv'].some((name) => name in key),
      'Only public keys may be published',
    ),
);

const uploadsOption = z.strictObject({
  when: z.custom<(req: Request) => boolean>(isFunction, 'Give a function'),
  limit: z.preprocess(String, uploadSize),
  idleTimeoutMs: z.int32().min(1).default(30_000),
});

// Strict, because a misspelt option could leave a protection off.
const optionsSchema = z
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

/** The options once they are checked, with their defaults filled in. */
export type CheckedOptions = z.output<typeof optionsSchema>;

export function checkOptions(options: EncryptionOptions): CheckedOptions {
  const { data, error } = optionsSchema.safeParse(options);
  if (error) throw new TypeError(`Invalid options for encryption():\n${z.prettifyError(error)}`);
  checkSealedHeaders(data);
  return data;
}

/** Version 1.0.0 took any name, so only `strict` refuses one. */
function checkSealedHeaders({ sealedHeaders, strict }: CheckedOptions): void {
  const name = sealedHeaders.find((each) => OUTER_HEADERS.test(each));
  if (name === undefined) return;
  const message = `The sealedHeaders of encryption() name ${name}, which proxies or the exchange need in plaintext: remove it`;
  if (strict) throw new TypeError(message);
  process.emitWarning(message);
}
