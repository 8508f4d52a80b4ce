// How `encryption()` opens a body: whole, or as it arrives where its `uploads` option says so.
import type { RequestHandler } from 'express';
import { hasBody } from '../middleware/body/read.ts';
import { modeOf, type Encryption } from '../middleware/encryption/Encryption.ts';
import type { CheckedOptions } from './options.ts';

export function bodyStep(
  steps: Encryption,
  { bodyLimit, uploads }: CheckedOptions,
): RequestHandler {
  const openBody = steps.openBody(bodyLimit);
  if (!uploads) return openBody;
  const { when, limit, idleTimeoutMs: idleMs } = uploads;
  const openUpload = steps.openUpload({ limit, idleMs, bodyLimit });
  return (req, res, next) => {
    let isUpload: boolean;
    try {
      isUpload = modeOf(req) === 'sealed' && hasBody(req) && when(req);
    } catch (error) {
      // This runs after a promise, where Express would not catch it.
      next(error);
      return;
    }
    (isUpload ? openUpload : openBody)(req, res, next);
  };
}
