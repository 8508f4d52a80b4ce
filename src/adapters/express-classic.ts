// What `encryption()` does with a request that is not sealed: classic encryption, or the refusal of plaintext.
import { createHash } from 'node:crypto';
import type { NextFunction, RequestHandler, Response } from 'express';
import { EPOCH_DEFAULTS } from '../crypto/KeyEpochs.ts';
import { hasBody } from '../middleware/body/read.ts';
import { ClassicMode } from '../middleware/encryption/ClassicMode.ts';
import { missedItsParser } from '../middleware/encryption/earlier-parser.ts';
import { Encryption, isClassic } from '../middleware/encryption/Encryption.ts';
import { refusal } from '../middleware/encryption/refusals.ts';
import { sealOf } from '../middleware/encryption/ResponseSeal.ts';
import { DEFAULT_BODY_LIMIT, type CheckedOptions } from './express-options.ts';
import { reporter } from './options.ts';

export const OTHER_KEYS = refusal(
  'EncryptionMisplaced',
  'the request has passed another one, with other keys or outerHeaders',
);

export function encryptionSteps(options: CheckedOptions): Encryption {
  const {
    secret,
    fallbackSecrets,
    salt,
    keyTtlMs: ttlMs,
    keyMaxUses: maxUses = EPOCH_DEFAULTS.maxUses,
  } = options;
  return new Encryption({
    classic: secret
      ? new ClassicMode({ secret, fallbackSecrets, salt, ttlMs, maxUses })
      : undefined,
    required: options.requireEncryption,
    onRefusal: reporter(options.onRefusal),
  });
}

/** Goes on to `step`, unless the step before it has failed. */
function onSuccess(next: NextFunction, step: () => void): NextFunction {
  return (failure?: unknown) => (failure ? next(failure) : step());
}

/** For each response, a hash of the secrets of the `encryption()` that opened its request. */
const openedWith = new WeakMap<Response, string>();

/** `middleware` is the function that the app has mounted. */
export function classicOrPlain(
  steps: Encryption,
  options: CheckedOptions,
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
