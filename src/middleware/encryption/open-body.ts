import type { IncomingMessage, ServerResponse } from 'node:http';
import { takeBody, tooLarge } from '../body/read.ts';
import { refusal } from './refusals.ts';
import { replaceHeaders } from './request-headers.ts';

/** Room for a salt, an IV, a tag and white space. */
const OVERHEAD_BYTES = 2048;

/** Puts the decrypted body in the place of its envelope. `limit` applies to the decrypted. */
export async function decryptBody(
  req: IncomingMessage & { body?: unknown },
  res: ServerResponse,
  limit: number,
  open: (envelope: string) => Promise<Buffer>,
): Promise<void> {
  if (req.readableEnded || req.readableDidRead || req.readableFlowing)
    throw refusal('EncryptionMisplaced', 'mount it before any body parser');
  try {
    const received = await takeBody(req, limit, Math.ceil((limit * 4) / 3) + OVERHEAD_BYTES);
    const plaintext = await open(received.toString('latin1').trim());
    if (plaintext.length > limit) throw tooLarge(limit);
    const changes = new Map([
      ['transfer-encoding', undefined],
      ['content-type', 'application/json'],
      ['content-length', String(plaintext.length)],
    ]);
    replaceHeaders(req, changes);
    // serverless-http offers the bytes here as well.
    if (Buffer.isBuffer(req.body)) req.body = plaintext;
    req.unshift(plaintext);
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
