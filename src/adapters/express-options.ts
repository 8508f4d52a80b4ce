// The options of `encryption()`: the tunnel's, classic's, and the limits of a body.
import type { Request } from 'express';
import { z } from 'zod';
import { byteSize, secret, uploadSize } from '../config/values.ts';
import { EPOCH_DEFAULTS } from '../crypto/KeyEpochs.ts';
import { checkOptions, isFunction, sealingOptions, type SealingOptions } from './options.ts';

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

export const DEFAULT_BODY_LIMIT = 1024 ** 2;
export const IDLE_UPLOAD_MS = 30_000;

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

const OPTION_NAMES = Object.keys({ ...ownOptions.shape, ...sealingOptions.shape });

/** `sealing` is set if the tunnel is on. */
export type CheckedOptions = z.output<typeof ownOptions> & {
  sealing: z.output<typeof sealingOptions> | undefined;
};

export function checkEncryptionOptions(options: EncryptionOptions): CheckedOptions {
  const own = checkOptions('encryption()', ownOptions, options, OPTION_NAMES);
  const sealing = own.privateKeys
    ? checkOptions('encryption()', sealingOptions, options, OPTION_NAMES)
    : undefined;
  return { ...own, sealing };
}
