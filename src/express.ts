// The entry of `sealwire/express`: the service's encryption steps as one middleware for any app.
import { createHash } from 'node:crypto';
import type { NextFunction, Request, RequestHandler, Response } from 'express';
import { bodyStep } from './express/body-step.ts';
import { exposeHeaders } from './express/cors-headers.ts';
import { createSealedMode, createSteps } from './express/create-steps.ts';
import { missedItsParser } from './express/earlier-parser.ts';
import { checkOptions, type CheckedOptions, type EncryptionOptions } from './express/options.ts';
import { asksForKeys, publishKeys } from './express/publish-keys.ts';
import { hasBody } from './middleware/body/read.ts';
import { sealOf } from './middleware/encryption/answers/ResponseSeal.ts';
import { modeOf } from './middleware/encryption/Encryption.ts';
import { refusal } from './middleware/encryption/refusals.ts';

export type { ReplayHistory, ReplayStore } from './abstractions/ReplayStore.ts';
export type { TicketKeyStore } from './abstractions/TicketKeyStore.ts';
export { CORS_ALLOWED_HEADERS, CORS_EXPOSED_HEADERS } from './express/cors-headers.ts';
export type { EncryptionOptions };

const OPENED_WITH = Symbol('sealwire.openedWith');

/** A response carries the fingerprint of the `encryption()` that opened its request. */
type MarkedResponse = Response & { [OPENED_WITH]?: string };

/** A hash of the options that decide who gets in. Two middlewares that share it admit the same callers. */
function fingerprintOf(options: CheckedOptions): string {
  const { secret, fallbackSecrets, privateKeys, sealedHeaders, strict } = options;
  const keys = privateKeys?.map((key) => key.export({ format: 'jwk' }).x);
  const text = JSON.stringify([secret, fallbackSecrets, keys, sealedHeaders, strict]);
  return createHash('sha256').update(text).digest('base64');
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
  const checked = checkOptions(options);
  const sealed = createSealedMode(checked);
  const steps = createSteps(checked, sealed);
  const openBody = bodyStep(steps, checked);
  const fingerprint = fingerprintOf(checked);

  function afterOpening(req: Request, res: Response, next: NextFunction): void {
    if (sealed && asksForKeys(req)) {
      publishKeys(sealed, checked.otherKeys, res).catch(next);
    } else if (sealOf(res) && hasBody(req) && missedItsParser(req, encryptExchange)) {
      steps.refuse(refusal('EncryptionMisplaced', 'mount it before any body parser'), res, next);
    } else {
      steps.enforce(
        req,
        res,
        onSuccess(next, () => steps.encryptAnswerToPlain(req, res, next)),
      );
    }
  }

  /** For a request that an `encryption()` has opened already: this one, or another. */
  function passAgain(req: Request, res: MarkedResponse, next: NextFunction): void {
    if (res[OPENED_WITH] !== fingerprint) {
      // Otherwise, callers with the other middleware's keys could reach the routes behind this one.
      const detail = 'the request has passed another one, with other keys, sealedHeaders or strict';
      steps.refuse(refusal('EncryptionMisplaced', detail), res, next);
    } else if (checked.requireEncryption && hasBody(req) && !modeOf(req)) {
      steps.refuse(refusal('EncryptionRequired'), res, next);
    } else next();
  }

  function encryptExchange(req: Request, res: MarkedResponse, next: NextFunction): void {
    if (sealOf(res)) {
      passAgain(req, res, next);
      return;
    }
    res[OPENED_WITH] = fingerprint;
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
