// Gives a request the query, headers and body that its sender sealed, or refuses it.
import type { Request } from 'express';
import type { ApiError } from '../../../abstractions/ApiError.ts';
import { openDirect } from '../../../exchange/direct-jwe.ts';
import {
  METHOD_OVERRIDES,
  SEALABLE_HEADERS,
  SEALED_KEY,
  SEALED_REQUEST,
} from '../../../exchange/protocol.ts';
import { PLAIN_TARGET } from '../../../lib/http.ts';
import { hasBody } from '../../body/read.ts';
import { asText, type BodyOpener } from './open-body.ts';
import { isSamePath } from './path-spelling.ts';
import { refusal } from '../refusals.ts';
import { isHeaderValue, replaceHeaders, type HeaderChanges } from './request-headers.ts';
import type { Claims } from './sealed-claims.ts';
import { uploadOpener } from '../uploads/sealed-upload.ts';

/** Outer headers with which a proxy could change what the request means or what comes back. */
const OVERRIDES = new Set(['accept-encoding', ...METHOD_OVERRIDES]);

const invalid = (detail: string): ApiError => refusal('InvalidSealedRequest', detail);

export function splitTarget(target: string): [path: string, search: string] {
  const index = target.indexOf('?');
  return index === -1 ? [target, ''] : [target.slice(0, index), target.slice(index)];
}

/** Express 4 takes /api//admin into a router at /api as /admin, past a guard at /api/admin. */
function lostASlash({ originalUrl, baseUrl, url }: Request): boolean {
  const hasDoubleSlash = (target: string): boolean => splitTarget(target)[0].includes('//');
  return hasDoubleSlash(originalUrl) && !hasDoubleSlash(baseUrl + url);
}

export function restoreTarget(req: Request, { method, target }: Claims): void {
  if (method !== req.method) throw invalid('the method');
  // Express cuts an absolute URL's host off `req.url` by its length, also after it is replaced below.
  if (!req.originalUrl.startsWith('/')) throw invalid('the path');
  if (lostASlash(req)) throw invalid('the path');
  if (target === req.url) return;
  const [sealedPath, search] = splitTarget(target);
  const [path] = splitTarget(req.url);
  if (!PLAIN_TARGET.test(target) || !PLAIN_TARGET.test(path) || !isSamePath(req, path, sealedPath))
    throw invalid('the path');

  // The path stays as it arrived, because that is the spelling which earlier guards have judged.
  req.url = path + search;
  req.originalUrl = splitTarget(req.originalUrl)[0] + search;
  // Express 4 has parsed the outer query already; Express 5 parses `req.url` when asked.
  if (Object.hasOwn(req, 'query')) {
    const parse = req.app.get('query parser fn') as (text: string) => unknown;
    Object.defineProperty(req, 'query', {
      value: parse(search.slice(1)),
      writable: true,
      configurable: true,
    });
  }
}

export function restoreHeaders(
  req: Request,
  { headers: sealed = {} }: Claims,
  names: ReadonlySet<string>,
): void {
  if (typeof sealed !== 'object' || sealed === null || Array.isArray(sealed))
    throw invalid('headers must be an object');
  const changes: HeaderChanges = new Map();
  for (const name in req.headers)
    if (names.has(name) || OVERRIDES.has(name)) changes.set(name, undefined);
  for (const [name, value] of Object.entries(sealed)) {
    if (!names.has(name) && !SEALABLE_HEADERS.includes(name))
      throw invalid('it seals a header that this service does not take sealed');
    if (!isHeaderValue(value)) throw invalid('a sealed header is not valid');
    changes.set(name, value);
  }
  replaceHeaders(req, changes, [SEALED_KEY, SEALED_REQUEST]);
}

/** Gives nothing if the request has no body. */
export function bodyOpener(req: Request, claims: Claims, key: Uint8Array): BodyOpener | undefined {
  if (claims.body && typeof claims.body === 'object' && hasBody(req))
    return uploadOpener(claims.body);
  // Unless it is an upload's, the claim must be `true` with a body, and absent or `false` without.
  const claimsBody = claims.body ?? false;
  if (claimsBody !== hasBody(req)) throw invalid('the body is missing or extra');
  if (!claims.body) return undefined;

  return (received) => {
    try {
      const { header, plaintext } = openDirect(key, asText(received), 'sealed-body');
      const { jti, cty } = header;
      if (jti === claims.jti && (cty === undefined || isHeaderValue(cty))) {
        // RFC 7515, 4.1.10: a `cty` without a slash stands for application/….
        return { plaintext, contentType: cty && !cty.includes('/') ? `application/${cty}` : cty };
      }
    } catch {
      // Refused below, like a body that opens but belongs to another request.
    }
    throw invalid('the body');
  };
}
