import type { IncomingMessage, ServerResponse } from 'node:http';
import { takeBody, tooLarge } from '../../body/read.ts';
import { awaitBody } from '../writes/not-begun.ts';
import { refusal } from '../refusals.ts';
import { replaceHeaders } from './request-headers.ts';

/** Room for a salt or a protected header, an IV and a tag. */
const OVERHEAD_BYTES = 2048;

export interface OpenedBody {
  plaintext: Buffer;
  contentType: string | undefined;
}

/** What the claims say of a body that comes in chunks. */
export interface SealedUpload {
  key: Uint8Array;
  contentType: string | undefined;
  /** Of the plaintext, if the sender knew it. The outer length is no guide: a proxy can change it. */
  size: number | undefined;
}

/** How one mode decrypts the body of one request. It throws the refusal if the body does not open. */
export interface BodyOpener {
  (received: Buffer): OpenedBody | Promise<OpenedBody>;
  /** Set if the body can also be opened as it arrives. */
  upload?: SealedUpload;
}

export const asText = (received: Buffer): string => received.toString('latin1').trim();

export function refuseIfRead(req: IncomingMessage): void {
  if (req.readableEnded || req.readableDidRead || req.readableFlowing)
    throw refusal('EncryptionMisplaced', 'mount it before any body parser');
}

/** Puts the decrypted body in the place of the encrypted one. `limit` applies to the decrypted. */
export async function decryptBody(
  req: IncomingMessage,
  res: ServerResponse,
  limit: number,
  open: BodyOpener,
): Promise<void> {
  refuseIfRead(req);
  try {
    if ((open.upload?.size ?? 0) > limit) throw tooLarge(limit);
    const taken = takeBody(req, limit, Math.ceil((limit * 4) / 3) + OVERHEAD_BYTES);
    // Most bodies are here already, and each `await` is costly once async context is tracked.
    const opening = open(taken instanceof Promise ? await awaitBody(res, taken) : taken);
    const opened = opening instanceof Promise ? await opening : opening;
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
