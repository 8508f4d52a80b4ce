// How `encryption()` opens a body: whole, or as it arrives where its `uploads` option says so.
import type { Request, RequestHandler } from 'express';
import { z } from 'zod';
import { uploadSize } from '../config/values.ts';
import { hasBody } from '../middleware/body/read.ts';
import { modeOf, type Encryption } from '../middleware/encryption/Encryption.ts';

export const uploadsOption = z.strictObject({
  when: z.custom<(req: Request) => boolean>(
    (when) => typeof when === 'function',
    'Give a function',
  ),
  limit: z.preprocess(String, uploadSize),
  idleTimeoutMs: z.int32().min(1).default(30_000),
});

export function bodyStep(
  steps: Encryption,
  { bodyLimit, uploads }: { bodyLimit: number; uploads?: z.output<typeof uploadsOption> },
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
