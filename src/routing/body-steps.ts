// The steps that read a route's whole body, which may be a form with files.
import type { RequestHandler } from 'express';
import { StatusCodes } from 'http-status-codes';
import type { z } from 'zod';
import type { ErrorFormat } from '../abstractions/ErrorFormat.ts';
import { statusError } from '../abstractions/errors.ts';
import { byteSize } from '../config/values.ts';
import { isJsonType } from '../lib/http.ts';
import { isStructured, shapeOf, takesFiles } from '../lib/schemas.ts';
import { isForm, isMultipart, receiveBody } from '../middleware/body/body-parser.ts';
import { parseMultipart } from '../middleware/body/multipart.ts';
import { cutOff, hasBody, wasRead } from '../middleware/body/read.ts';
import { Upload } from '../middleware/body/Upload.ts';
import { watchSender } from '../middleware/body/watch-sender.ts';
import type { Encryption } from '../middleware/encryption/Encryption.ts';
import { prepareError } from '../middleware/prepare-error.ts';
import { lifecycleOf } from './RequestLifecycle.ts';
import { nameOf, type Route } from './route.ts';

export interface BodyServices {
  encryption: Encryption;
  errorFormat: ErrorFormat;
  bodyLimit: number;
  timeoutMs: number;
}

export function bodyLimitOf(route: Route, { bodyLimit }: BodyServices): number {
  return route.bodyLimit === undefined ? bodyLimit : byteSize.parse(String(route.bodyLimit));
}

/** The step after which a route's body can be read in plaintext. It may run more than once. */
export function openBodyStep(route: Route, services: BodyServices): RequestHandler {
  const { encryption, timeoutMs, errorFormat } = services;
  const bodyLimit = bodyLimitOf(route, services);
  const openBody = encryption.openBody(bodyLimit);
  return takesFiles(route.body) ? withIdleTimeout(openBody, timeoutMs, errorFormat) : openBody;
}

export function parseBodyStep(route: Route, limit: number): RequestHandler {
  return async function read(req, res, next) {
    const rawBody = await receiveBody(req, limit, route.body !== undefined);
    if (route.rawBody) {
      if (!rawBody)
        throw new TypeError(
          `${nameOf(route)}: rawBody needs the body, which middleware has read already: remove that body parser`,
        );
      lifecycleOf(res).context.rawBody = rawBody;
    }
    next();
  };
}

/** A form is held in memory while it arrives, so a byte now and then is not enough to keep it there. */
const MIN_FORM_BYTES = 4096;

/** Replaces the request's fixed deadline with an idle timeout, and then runs `openBody`. */
function withIdleTimeout(
  openBody: RequestHandler,
  idleMs: number,
  errorFormat: ErrorFormat,
): RequestHandler {
  const pace = { bytes: MIN_FORM_BYTES, ms: idleMs };
  return function openForm(req, res, next) {
    watchSender(req, res, pace, (refusal) => {
      if (!res.headersSent) res.end(prepareError(res, refusal, errorFormat));
    });
    openBody(req, res, next);
  };
}

/** Leaves a multipart form in `req.body`. Any other body is left to the usual step, which follows. */
export function formStep(schema: z.ZodType | undefined, limit: number): RequestHandler {
  const jsonFields = new Set(
    Object.entries(shapeOf(schema)).flatMap(([name, field]) =>
      isStructured(field) && !takesFiles(field) ? name : [],
    ),
  );

  return async function readForm(req, res, next) {
    const contentType = req.headers['content-type'] ?? '';
    // A form whose files are optional may come as JSON or URL-encoded.
    const isReadElsewhere = isJsonType(contentType) || (isForm(req) && !isMultipart(req));
    if (!hasBody(req) || wasRead(req) || isReadElsewhere) {
      next();
      return;
    }
    if (!isMultipart(req))
      throw statusError(
        StatusCodes.UNSUPPORTED_MEDIA_TYPE,
        'Content-Type must be multipart/form-data',
      );

    const body = new Upload(req, limit);
    res.once('close', () => body.destroy(cutOff()));
    req.body = await parseMultipart(body, contentType, jsonFields);
    next();
  };
}
