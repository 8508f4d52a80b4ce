// The step of a route that declares `upload`.
import type { Request, RequestHandler } from 'express';
import { StatusCodes } from 'http-status-codes';
import { statusError } from '../../abstractions/errors.ts';
import { uploadSize } from '../../config/values.ts';
import { mediaTypeOf } from '../../middleware/body/body-parser.ts';
import { cutOff, wasRead } from '../../middleware/body/read.ts';
import { Upload } from '../../middleware/body/Upload.ts';
import { watchSender } from '../../middleware/body/watch-sender.ts';
import { lifecycleOf } from '../RequestLifecycle.ts';
import { nameOf, type Route, type UploadDeclaration } from '../route.ts';

function refuseOtherTypes(req: Request, accepted: readonly string[]): void {
  const given = mediaTypeOf(req);
  const spellings = [given, given.replace(/\/.*/, '/*'), '*/*'];
  if (accepted.some((type) => spellings.includes(type.toLowerCase()))) return;
  throw statusError(
    StatusCodes.UNSUPPORTED_MEDIA_TYPE,
    `Content-Type must be ${accepted.join(' or ')}`,
  );
}

/** Gives the handler `upload`. If that fails, its refusal is the answer, whatever the handler does. */
export function uploadStep(
  route: Route,
  declared: UploadDeclaration,
  usualIdleMs: number,
): RequestHandler {
  const accepted = [declared.contentType].flat();
  const limit = uploadSize.parse(String(declared.limit));
  const pace = { bytes: 1, ms: declared.idleTimeoutMs ?? usualIdleMs };

  return function beginUpload(req, res, next) {
    if (wasRead(req))
      throw new TypeError(
        `${nameOf(route)}: upload needs the body, which middleware has read already: remove that body parser`,
      );
    refuseOtherTypes(req, accepted);

    const lifecycle = lifecycleOf(res);
    const upload = new Upload(req, limit, {
      onRefusal: (refusal) => lifecycle.refuse(refusal, next),
      onWaiting: (isWaiting) => lifecycle.waitForCaller(isWaiting),
    });
    watchSender(req, res, pace, (refusal) => upload.refuse(refusal));
    const { signal } = lifecycle;
    signal.addEventListener('abort', () => upload.destroy(signal.reason as Error));
    res.once('close', () => upload.refuse(cutOff()));
    lifecycle.context.upload = upload;
    next();
  };
}
