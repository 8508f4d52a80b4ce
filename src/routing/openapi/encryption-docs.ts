// The document shows payloads as they are after decryption, so encryption appears only in words.
import { JWKS_PATH } from '../../lib/http.ts';
import type { Modes } from './description.ts';

const SEALED = `**The tunnel is on.** Clients seal each call whole, and pin a public key from \`${JWKS_PATH}\`.`;
const CLASSIC = '**Classic encryption is on.** Bodies are encrypted with a shared secret.';
const WAYS_IN =
  'The schemas show payloads after decryption. Call this API with `createFetch` or ' +
  '`sealwire request`. For curl, Postman and other tools, put `sealwire proxy` in between.';

/** A paragraph on the kinds of encryption that are on, if any is. */
export function describeModes({ classic, sealed }: Modes): string | undefined {
  if (!classic && !sealed) return undefined;
  return [sealed && SEALED, classic && CLASSIC, WAYS_IN].filter(Boolean).join(' ');
}
