// Puts into words what OpenAPI and Postman have no field for.
import { JWKS_PATH } from '../../lib/http.ts';
import type { Route } from '../route.ts';
import type { Modes } from './description.ts';

const EVENTS =
  'The answer is a stream of server-sent events. Each `data:` is one JSON value that fits the ' +
  "answer's schema. An event named `error` holds an error, and ends the stream.";

const TIME_UNITS = [
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1000],
] as const;

function duration(ms: number): string {
  const [unit, length] = TIME_UNITS.find(([, each]) => ms % each === 0) ?? ['ms', 1];
  return `${ms / length} ${unit}`;
}

const size = (limit: number | string): string =>
  typeof limit === 'number' ? `${limit} bytes` : limit;

/** The route's description, and below it a list of its scopes, limits and other terms. */
export function describeRoute(route: Route): string | undefined {
  const {
    description,
    scopes = [],
    rateLimit,
    bodyLimit,
    timeoutMs,
    rawBody,
    upload,
    events,
  } = route;
  const notes = [
    scopes.length > 0 && `Scopes needed: ${scopes.map((scope) => `\`${scope}\``).join(', ')}.`,
    rateLimit &&
      `Rate limit: ${rateLimit.max} in ${duration(rateLimit.windowMs)}${rateLimit.by ? '' : ' from one address'}.`,
    bodyLimit !== undefined && `Largest body: ${size(bodyLimit)}.`,
    upload && `Largest upload: ${size(upload.limit)}.`,
    timeoutMs !== undefined && `Time limit: ${duration(timeoutMs)}.`,
    rawBody && 'The exact bytes of the body count, as they do for a signature.',
    events && EVENTS,
  ];
  const list = notes.flatMap((note) => (note ? `- ${note}` : [])).join('\n');
  return [description, list].filter(Boolean).join('\n\n') || undefined;
}

const SEALED = `**The tunnel is on.** Clients seal each call whole, and pin a public key from \`${JWKS_PATH}\`.`;
const CLASSIC = '**Classic encryption is on.** Bodies are encrypted with a shared secret.';
const WAYS_IN =
  'The schemas show payloads after decryption. Call this API with `createFetch` or ' +
  '`sealwire request`. For curl, Postman and other tools, put `sealwire proxy` in between.';

/** The document shows payloads as they are after decryption, so encryption appears only in words. */
export function describeModes({ classic, sealed }: Modes): string | undefined {
  if (!classic && !sealed) return undefined;
  return [sealed && SEALED, classic && CLASSIC, WAYS_IN].filter(Boolean).join(' ');
}
