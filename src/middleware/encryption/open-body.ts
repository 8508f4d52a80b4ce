import type { IncomingMessage } from 'node:http';
import { ApiError } from '../../abstractions/ApiError.ts';
import { readBody, replaceBody, tooLarge } from '../body/read.ts';

/** Room for a salt or a protected header, an IV and a tag. */
const OVERHEAD_BYTES = 2048;

interface Opened {
  plaintext: Buffer;
  contentType: string | undefined;
}

/** Puts the decrypted body in the place of the encrypted one. `limit` applies to the decrypted. */
export async function openBody(
  req: IncomingMessage,
  limit: number,
  open: (text: string) => Opened | Promise<Opened>,
): Promise<void> {
  if (req.readableEnded)
    throw new ApiError(500, 'EncryptionMisplaced', 'Mount encryption() before any body parser');
  const received = await readBody(req, limit, Math.ceil((limit * 4) / 3) + OVERHEAD_BYTES);
  const { plaintext, contentType } = await open(received.toString('latin1').trim());
  if (plaintext.length > limit) throw tooLarge(limit);
  replaceBody(req, plaintext, contentType);
}
