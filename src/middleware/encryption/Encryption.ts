import type { NextFunction, Request, RequestHandler, Response } from 'express';
import { ApiError } from '../../abstractions/ApiError.ts';
import { andThen, type Awaitable } from '../../lib/awaitable.ts';
import { SEALED_KEY, SEALED_REQUEST, X_ENCRYPTED } from '../../lib/protocol.ts';
import { hasBody } from '../body/read.ts';
import { prepareError } from '../prepare-error.ts';
import type { ClassicMode } from './ClassicMode.ts';
import { refusal } from './refusals.ts';
import { sealOf, type SealOptions } from './ResponseSeal.ts';
import type { SealedMode } from './SealedMode.ts';

export interface EncryptionSetup extends SealOptions {
  classic: ClassicMode | undefined;
  sealed: SealedMode | undefined;
  /** Whether an exchange in which a payload would travel in plaintext is refused. */
  required: boolean;
  bodyLimit: number;
}

/** The encryption steps of a request, for the service and for `sealwire/express` alike. */
export class Encryption {
  readonly #setup: EncryptionSetup;
  /** An encrypted request gets even its errors encrypted. */
  readonly #sealAll: SealOptions;

  constructor(setup: EncryptionSetup) {
    this.#setup = setup;
    this.#sealAll = { onRefusal: setup.onRefusal };
  }

  /** Opens an encrypted request, and leaves its seal on the response. */
  readonly decrypt: RequestHandler = (req, res, next) => {
    const { headers } = req;
    if (headers[SEALED_KEY] !== undefined || headers[SEALED_REQUEST] !== undefined)
      this.#run(() => this.#openSealed(req, res), res, next);
    else if (String(headers[X_ENCRYPTED]).toLowerCase() === 'true')
      this.#run(() => this.#openClassic(req, res), res, next);
    else next();
  };

  /** Refuses a plain request if encryption is required, unless classic has only the answer to protect. */
  readonly enforce: RequestHandler = (req, res, next) => {
    const { required, classic } = this.#setup;
    if (required && !sealOf(res) && (!classic || hasBody(req)))
      this.#refuse(refusal('EncryptionRequired'), res, next);
    else next();
  };

  /** With classic on, has the answer to a plain request encrypted too. */
  readonly encryptAnswer: RequestHandler = (req, res, next) => {
    const { classic } = this.#setup;
    if (!classic || sealOf(res)) next();
    else this.#run(() => classic.seal(req, res, this.#setup), res, next);
  };

  #openSealed(req: Request, res: Response): Awaitable<void> {
    const { sealed, bodyLimit } = this.#setup;
    if (!sealed) throw refusal('EncryptionUnavailable');
    return sealed.open(req, res, bodyLimit, this.#sealAll);
  }

  #openClassic(req: Request, res: Response): Awaitable<void> {
    const { classic, bodyLimit } = this.#setup;
    if (!classic) throw refusal('EncryptionUnavailable');
    const opened = hasBody(req) ? classic.decryptBody(req, bodyLimit) : undefined;
    return andThen(opened, () => classic.seal(req, res, this.#sealAll));
  }

  #run(step: () => Awaitable<void>, res: Response, next: NextFunction): void {
    let pending: Awaitable<void>;
    try {
      pending = step();
    } catch (error) {
      this.#refuse(error, res, next);
      return;
    }
    if (!(pending instanceof Promise)) next();
    else
      pending.then(
        () => next(),
        (error: unknown) => this.#refuse(error, res, next),
      );
  }

  /** Answers here, since clients read the codes and an app's own error handler has another format. */
  #refuse(error: unknown, res: Response, next: NextFunction): void {
    if (!(error instanceof ApiError) || res.headersSent) {
      next(error);
      return;
    }
    this.#setup.onRefusal(error);
    res.end(prepareError(res, error));
  }
}
