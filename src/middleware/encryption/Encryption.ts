import type { NextFunction, Request, RequestHandler, Response } from 'express';
import { ApiError } from '../../abstractions/ApiError.ts';
import { MAX_WHOLE_BODY_BYTES, SEALED_KEY, SEALED_REQUEST } from '../../exchange/protocol.ts';
import { isWrite, X_ENCRYPTED } from '../../lib/http.ts';
import { hasBody } from '../body/read.ts';
import { prepareError } from '../prepare-error.ts';
import { answerInstead } from './uploads/answer-instead.ts';
import { ArrivingUpload, type UploadLimits } from './uploads/ArrivingUpload.ts';
import type { ClassicMode } from './ClassicMode.ts';
import { decryptBody, type SealedUpload } from './requests/open-body.ts';
import { refusal } from './refusals.ts';
import { replaceHeaders, type HeaderChanges } from './requests/request-headers.ts';
import { sealOf, sealResponse, type ErrorPolicy } from './answers/ResponseSeal.ts';
import type { SealedMode } from './SealedMode.ts';
import type { AnswerEncrypter } from './answers/AnswerEncrypter.ts';

export interface EncryptionSetup extends ErrorPolicy {
  classic: ClassicMode | undefined;
  sealed: SealedMode | undefined;
  /** Whether an exchange in which a payload would travel in plaintext is refused. */
  required: boolean;
  /** Whether the error handler answers a body that is too large, as it does for a plain one. */
  passesOnTooLarge?: boolean;
}

const CLOSED_BODY = Symbol('sealwire.closedBody');
const UPLOAD = Symbol('sealwire.upload');

/** Until its body is opened, a request carries the step that opens it. */
type EncryptedRequest = Request & {
  [CLOSED_BODY]?: (limit: number) => Promise<void>;
  [UPLOAD]?: SealedUpload;
};

/**
 * Classic seals no headers, so a proxy could add these: to have the plaintext compressed or cut
 * up before it is encrypted, or to test a guess at it against its ETag.
 */
const CLASSIC_DROPS = ['accept-encoding', 'range', 'if-none-match'];

/** How the request says that it was encrypted, if it does. */
export function modeOf({ headers }: Request): 'sealed' | 'classic' | undefined {
  if (headers[SEALED_KEY] !== undefined || headers[SEALED_REQUEST] !== undefined) return 'sealed';
  return String(headers[X_ENCRYPTED]).toLowerCase() === 'true' ? 'classic' : undefined;
}

/**
 * The encryption steps of a request, for the service and for `sealwire/express` alike.
 *
 * `decrypt` comes first, and restores the path, query and headers. The body stays encrypted until
 * `openBody` or `openUpload`, because its limit depends on the route. `enforce` and
 * `encryptAnswerToPlain` deal with requests that came in plaintext.
 */
export class Encryption {
  readonly #setup: EncryptionSetup;
  /** For an encrypted request, which gets even its errors encrypted. */
  readonly #encryptErrors: ErrorPolicy;

  constructor(setup: EncryptionSetup) {
    this.#setup = setup;
    this.#encryptErrors = { onRefusal: setup.onRefusal };
  }

  /** Opens all of an encrypted request but its body, and leaves its seal on the response. */
  readonly decrypt: RequestHandler = (req, res, next) => {
    const mode = modeOf(req);
    if (mode === 'sealed') {
      this.#openSealed(req, res, next);
    } else if (mode === 'classic') {
      this.#continueAfter(this.#openClassic(req, res), res, next);
    } else {
      // Otherwise a cache would give this answer to an encrypted request, whose client refuses it.
      if (this.#setup.sealed) res.vary(SEALED_REQUEST);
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

  /**
   * Like `openBody`, but a body in chunks is decrypted as it arrives, while the next steps read it.
   * A body that is not in chunks must be held in memory. Its limit is therefore `bodyLimit`, raised
   * to the size up to which the client sends a body whole.
   */
  openUpload({ bodyLimit, ...limits }: UploadLimits & { bodyLimit: number }): RequestHandler {
    const openWhole = this.openBody(
      Math.min(limits.limit, Math.max(bodyLimit, MAX_WHOLE_BODY_BYTES)),
    );
    return (req: EncryptedRequest, res, next) => {
      const upload = req[CLOSED_BODY] && req[UPLOAD];
      if (!upload) {
        openWhole(req, res, next);
        return;
      }
      // No more of it will come. Under an adapter such as serverless-http, that is always so.
      if (req.complete || req.destroyed) {
        this.openBody(limits.limit)(req, res, next);
        return;
      }
      req[CLOSED_BODY] = undefined;
      const refuseMidway = (error: ApiError): void => {
        this.#setup.onRefusal(error);
        if (!this.#isPassedOn(error)) answerInstead(res, error);
      };
      try {
        new ArrivingUpload(req, upload, limits, refuseMidway).start(res);
      } catch (error) {
        this.refuse(error, res, next);
        return;
      }
      next();
    };
  }

  /** Refuses a plain request if encryption is required. Classic lets one without a body through. */
  readonly enforce: RequestHandler = (req, res, next) => {
    const { required, classic } = this.#setup;
    if (required && !sealOf(res) && (!classic || hasBody(req)))
      this.refuse(refusal('EncryptionRequired'), res, next);
    else next();
  };

  /** With classic on, has the answer to a plain request encrypted too. */
  readonly encryptAnswerToPlain: RequestHandler = (req, res, next) => {
    const encrypter = sealOf(res) ? undefined : this.#setup.classic?.encrypter();
    if (encrypter instanceof Promise) {
      this.#continueAfter(
        encrypter.then((derived) => sealClassic(req, res, derived, this.#setup)),
        res,
        next,
      );
      return;
    }
    if (encrypter) sealClassic(req, res, encrypter, this.#setup);
    next();
  };

  #openSealed(req: EncryptedRequest, res: Response, next: NextFunction): void {
    const { sealed } = this.#setup;
    if (!sealed) {
      this.refuse(refusal('EncryptionUnavailable'), res, next);
      return;
    }
    sealed.open(req, res, this.#encryptErrors).then(
      ({ isAnswered, opener }) => {
        if (opener) leaveClosed(req, (limit) => decryptBody(req, res, limit, opener));
        if (opener?.upload) req[UPLOAD] = opener.upload;
        if (!isAnswered) next();
      },
      (error: unknown) => this.refuse(error, res, next),
    );
  }

  async #openClassic(req: EncryptedRequest, res: Response): Promise<void> {
    const { classic } = this.#setup;
    if (!classic) throw refusal('EncryptionUnavailable');
    sealClassic(req, res, await classic.encrypter(), this.#encryptErrors);
    if (!hasBody(req)) return;
    leaveClosed(req, (limit) =>
      decryptBody(req, res, limit, classic.bodyOpener(req)).catch((error: unknown) => {
        // The sender may hold another secret, and must be able to read why it was refused.
        if (error instanceof ApiError && !res.headersSent) sealOf(res)?.remove();
        throw error;
      }),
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

/** A function literal that is assigned straight to a property would slow V8 down: see answers/intercept.ts. */
function leaveClosed(req: EncryptedRequest, open: (limit: number) => Promise<void>): void {
  req[CLOSED_BODY] = open;
}

function sealClassic(
  req: Request,
  res: Response,
  encrypter: AnswerEncrypter,
  errors: ErrorPolicy,
): void {
  const { headers, method } = req;
  // On a write, `If-None-Match: *` means "create only". It must stay, and it reveals no ETag.
  const createsOnly = headers['if-none-match'] === '*' && isWrite(method);
  const changes: HeaderChanges = new Map();
  for (const name of CLASSIC_DROPS) if (name in headers) changes.set(name, undefined);
  if (createsOnly) changes.delete('if-none-match');
  if (changes.size > 0 || X_ENCRYPTED in headers) replaceHeaders(req, changes, [X_ENCRYPTED]);
  sealResponse(res, encrypter, errors);
}
