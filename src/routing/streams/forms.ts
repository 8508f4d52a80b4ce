// The steps of a route that has files in its `body`.
import type { RequestHandler } from 'express';
import { StatusCodes } from 'http-status-codes';
import type { z } from 'zod';
import type { ErrorFormat } from '../../abstractions/ErrorFormat.ts';
import { statusError } from '../../abstractions/errors.ts';
import { isJsonType } from '../../lib/http.ts';
import { isStructured, shapeOf, takesFiles } from '../../lib/schemas.ts';
import { isForm, isMultipart } from '../../middleware/body/body-parser.ts';
import { parseMultipart } from '../../middleware/body/multipart.ts';
import { cutOff, hasBody, wasRead } from '../../middleware/body/read.ts';
import { Upload } from '../../middleware/body/Upload.ts';
import { watchSender } from '../../middleware/body/watch-sender.ts';
import { prepareError } from '../../middleware/prepare-error.ts';

/** A form is held in memory while it arrives, so a byte now and then is not enough to keep it there. */
const MIN_BYTES = 4096;

/** Replaces the request's fixed deadline with an idle timeout, and then runs `openBody`. */
export function withIdleTimeout(
  openBody: RequestHandler,
  idleMs: number,
  errorFormat: ErrorFormat,
): RequestHandler {
  const pace = { bytes: MIN_BYTES, ms: idleMs };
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
