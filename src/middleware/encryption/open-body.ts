import type { IncomingMessage, ServerResponse } from 'node:http';
import { takeBody, tooLarge } from '../body/read.ts';
import { refusal } from './refusals.ts';
import { replaceHeaders } from './request-headers.ts';

/** Room for a salt or a protected header, an IV and a tag. */
const OVERHEAD_BYTES = 2048;

export interface OpenedBody {
  plaintext: Buffer;
  contentType: string | undefined;
}

/** How one mode decrypts the body of one request. It throws the refusal if the body does not open. */
export type BodyOpener = (text: string) => OpenedBody | Promise<OpenedBody>;

/** Puts the decrypted body in the place of the encrypted one. `limit` applies to the decrypted. */
export async function decryptBody(
  req: IncomingMessage,
  res: ServerResponse,
  limit: number,
  open: BodyOpener,
): Promise<void> {
  if (req.readableEnded || req.readableDidRead || req.readableFlowing)
    throw refusal('EncryptionMisplaced', 'mount it before any body parser');
  try {
    const received = await takeBody(req, limit, Math.ceil((limit * 4) / 3) + OVERHEAD_BYTES);
    const opened = await open(received.toString('latin1').trim());
    if (opened.plaintext.length > limit) throw tooLarge(limit);
    refill(req, opened);
  } catch (error) {
    req.resume();
    throw error;
  }
  // Node discards a body that nobody has read, but to Node this one has been read.
  const discardIfUnread = (): void => {
    if (req.readableFlowing === null) req.resume();
  };
  if (res.writableEnded) discardIfUnread();
  else res.once('finish', discardIfUnread);
}

function refill(
  req: IncomingMessage & { body?: unknown },
  { plaintext, contentType }: OpenedBody,
): void {
  const changes = new Map([
    ['transfer-encoding', undefined],
    ['content-type', contentType],
    ['content-length', String(plaintext.length)],
  ]);
  replaceHeaders(req, changes);
  // serverless-http offers the bytes here as well.
  if (Buffer.isBuffer(req.body)) req.body = plaintext;
  req.unshift(plaintext);
}
