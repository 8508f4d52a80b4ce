import type { NextFunction, Request, RequestHandler, Response } from 'express';
import { ApiError } from '../../abstractions/errors.ts';
import type { SaltedKey } from '../../crypto/classic.ts';
import { isWrite, X_ENCRYPTED } from '../../lib/http.ts';
import { hasBody } from '../body/read.ts';
import { prepareError } from '../prepare-error.ts';
import { arrivalOf } from '../sealed-call.ts';
import type { ClassicMode } from './ClassicMode.ts';
import { decryptBody } from './open-body.ts';
import { refusal } from './refusals.ts';
import { replaceHeaders, type HeaderChanges } from './request-headers.ts';
import { sealOf, sealResponse, type ErrorPolicy } from './ResponseSeal.ts';

export interface EncryptionSetup extends ErrorPolicy {
  classic: ClassicMode | undefined;
  /** Whether an exchange in which a payload would travel in plaintext is refused. */
  required: boolean;
  /** Whether the error handler answers a body that is too large, as it does for a plain one. */
  passesOnTooLarge?: boolean;
}

const CLOSED_BODY = Symbol('sealwire.closedBody');

/** Until its body is opened, a request carries the step that opens it. */
type EncryptedRequest = Request & {
  [CLOSED_BODY]?: (limit: number) => Promise<void>;
};

/**
 * Classic seals no headers, so a proxy could add these: to have the plaintext compressed or cut
 * up before it is encrypted, or to test a guess at it against its ETag.
 */
const CLASSIC_DROPS = ['accept-encoding', 'range', 'if-none-match'];

const isSealed = (req: Request): boolean => arrivalOf(req) !== undefined;

export const isClassic = ({ headers }: Request): boolean =>
  String(headers[X_ENCRYPTED]).toLowerCase() === 'true';

/**
 * What becomes of a request that did not come through the tunnel, in an App and in `encryption()` alike.
 *
 * `decrypt` comes first. A classic body stays encrypted until `openBody`, because its limit depends
 * on the route. `enforce` and `encryptAnswerToPlain` deal with requests that came in plaintext.
 */
export class Encryption {
  readonly #setup: EncryptionSetup;
  /** For an encrypted request, which gets even its errors encrypted. */
  readonly #encryptErrors: ErrorPolicy;

  constructor(setup: EncryptionSetup) {
    this.#setup = setup;
    this.#encryptErrors = { onRefusal: setup.onRefusal };
  }

  /** Leaves the seal of a classic request on its response. */
  readonly decrypt: RequestHandler = (req, res, next) => {
    if (isSealed(req)) {
      next();
    } else if (isClassic(req)) {
      this.#continueAfter(this.#openClassic(req, res), res, next);
    } else {
      // Otherwise a cache would give this answer to an encrypted request, whose client refuses it.
      if (this.#setup.classic) res.vary(X_ENCRYPTED);
      next();
    }
  };

  /**
   * Reads the body of an encrypted request, and puts the decrypted one in its place. It does nothing
   * if there is no such body, or if it is open already. `limit` applies to the decrypted bytes.
   */
  openBody(limit: number): RequestHandler {
    return (req: EncryptedRequest, res, next) => {
      const open = req[CLOSED_BODY];
      if (!open) {
        next();
        return;
      }
      req[CLOSED_BODY] = undefined;
      this.#continueAfter(open(limit), res, next);
    };
  }

  /** Refuses a plain request if encryption is required. Classic lets one without a body through. */
  readonly enforce: RequestHandler = (req, res, next) => {
    const { required, classic } = this.#setup;
    if (required && !isSealed(req) && !sealOf(res) && (!classic || hasBody(req)))
      this.refuse(refusal('EncryptionRequired'), res, next);
    else next();
  };

  /** With classic on, has the answer to a plain request encrypted too. */
  readonly encryptAnswerToPlain: RequestHandler = (req, res, next) => {
    const key = isSealed(req) || sealOf(res) ? undefined : this.#setup.classic?.answerKey();
    if (key instanceof Promise) {
      this.#continueAfter(
        key.then((derived) => sealClassic(req, res, derived, this.#setup)),
        res,
        next,
      );
      return;
    }
    if (key) sealClassic(req, res, key, this.#setup);
    next();
  };

  async #openClassic(req: EncryptedRequest, res: Response): Promise<void> {
    const { classic } = this.#setup;
    if (!classic) throw refusal('EncryptionUnavailable');
    sealClassic(req, res, await classic.answerKey(), this.#encryptErrors);
    if (!hasBody(req)) return;
    leaveClosed(req, (limit) =>
      decryptBody(req, res, limit, (envelope) => classic.open(envelope, req)).catch(
        (error: unknown) => {
          // The sender may hold another secret, and must be able to read why it was refused.
          if (error instanceof ApiError && !res.headersSent) sealOf(res)?.remove();
          throw error;
        },
      ),
    );
  }

  #continueAfter(step: Promise<void>, res: Response, next: NextFunction): void {
    step.then(
      () => next(),
      (error: unknown) => this.refuse(error, res, next),
    );
  }

  /** Answers here, since clients read the codes and an app's own error handler has another format. */
  refuse(error: unknown, res: Response, next: NextFunction): void {
    if (!(error instanceof ApiError) || res.headersSent) {
      next(error);
      return;
    }
    this.#setup.onRefusal(error);
    if (this.#isPassedOn(error)) next(error);
    else res.end(prepareError(res, error));
  }

  #isPassedOn({ name }: ApiError): boolean {
    return name === 'PayloadTooLarge' && this.#setup.passesOnTooLarge === true;
  }
}

/** A function literal that is assigned straight to a property would slow V8 down: see intercept.ts. */
function leaveClosed(req: EncryptedRequest, open: (limit: number) => Promise<void>): void {
  req[CLOSED_BODY] = open;
}

function sealClassic(req: Request, res: Response, key: SaltedKey, errors: ErrorPolicy): void {
  const { headers, method } = req;
  // On a write, `If-None-Match: *` means "create only". It must stay, and it reveals no ETag.
  const createsOnly = headers['if-none-match'] === '*' && isWrite(method);
  const changes: HeaderChanges = new Map();
  for (const name of CLASSIC_DROPS) if (name in headers) changes.set(name, undefined);
  if (createsOnly) changes.delete('if-none-match');
  if (changes.size > 0 || X_ENCRYPTED in headers) replaceHeaders(req, changes, [X_ENCRYPTED]);
  sealResponse(res, key, errors);
}
