import type { Request, Response } from 'express';
import { JWKS_PATH } from '../lib/http.ts';
import type { SealedMode } from '../middleware/encryption/SealedMode.ts';
import { publicKeys, type CheckedOptions } from './options.ts';

export function asksForKeys(req: Request): boolean {
  return (req.method === 'GET' || req.method === 'HEAD') && req.path === JWKS_PATH;
}

export async function publishKeys(
  sealed: SealedMode,
  otherKeys: CheckedOptions['otherKeys'],
  res: Response,
): Promise<void> {
  const others = Array.isArray(otherKeys) ? otherKeys : publicKeys.parse(await otherKeys());
  const { keys } = await sealed.jwks();
  // Ours come first, because a client that has no pinned key takes the first.
  res.set('Cache-Control', 'no-cache').json({ keys: [...keys, ...others] });
}
