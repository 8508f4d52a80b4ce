import type { JWK } from 'jose';
import { misspeltOption } from '../lib/edit-distance.ts';
import { isOuterFraming } from '../tunnel/heads.ts';
import { ClientError } from './ClientError.ts';

/** The options of `createFetch`. */
export interface FetchOptions {
  /** The service's root, or the middleware's mount point. Paths are relative to it. */
  baseUrl: string | URL;
  /**
   * The service's public key: a JWK, its JSON text, or PEM. A list also pins the next key before a
   * rotation. It is needed unless `baseUrl` is on loopback.
   */
  publicKey?: JWK | string | readonly (JWK | string)[];
  /** Goes without `publicKey`. Whoever is on the way can then pose as the service, and read everything. */
  trustPublishedKey?: boolean;
  /** Speaks classic encryption. During a rotation, a list. */
  secret?: string | readonly string[];
  /** Names of headers to send outside the seal, for a gateway that must read them. */
  outerHeaders?: readonly string[];
  /**
   * How often a call is sent again after a failure that may pass, also a 429 or 503. A sealed write
   * still runs at most once, and a classic one is never sent again. Without this, a sealed call gets
   * two more attempts, and only if its answer is lost or in doubt.
   */
  retries?: number;
  /** Default: the global `fetch`. */
  fetch?: typeof fetch;
}

const NAMES = [
  'baseUrl',
  'publicKey',
  'trustPublishedKey',
  'secret',
  'outerHeaders',
  'retries',
  'fetch',
] satisfies (keyof FetchOptions)[];
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

const invalid = (message: string): ClientError => new ClientError('InvalidOptions', message);

/** Gives `baseUrl` in full, without a last slash. */
function rootOf(baseUrl: string | URL): string {
  try {
    // In a page, `baseUrl` may be relative to it.
    const page = (globalThis as { location?: Location }).location?.href;
    const { origin, pathname, protocol } = new URL(baseUrl.toString(), page);
    if (/^https?:$/.test(protocol)) return origin + pathname.replace(/\/+$/, '');
  } catch {
    // Refused below.
  }
  throw invalid('baseUrl must be an http or https URL');
}

function checkTunnel(
  { publicKey, trustPublishedKey, outerHeaders = [] }: FetchOptions,
  root: string,
): void {
  if (
    publicKey === undefined &&
    trustPublishedKey !== true &&
    !LOOPBACK.test(new URL(root).hostname)
  )
    throw invalid(
      "Give the service's publicKey, or a secret for classic encryption: is a variable unset? Without one, a proxy could pose as the service. trustPublishedKey: true accepts that risk",
    );
  if (Array.isArray(publicKey) && publicKey.length === 0) throw invalid('publicKey lists no key');
  if (
    !Array.isArray(outerHeaders) ||
    outerHeaders.some((name) => typeof name !== 'string' || isOuterFraming(name.toLowerCase()))
  )
    throw invalid(
      'outerHeaders must be a list of names, without those that the outer request needs, such as content-type',
    );
}

function checkClassic({ secret, publicKey }: FetchOptions): void {
  if (publicKey !== undefined)
    throw invalid('secret is for classic encryption, which has no publicKey');
  const secrets = [secret].flat();
  if (secrets.length === 0 || !secrets.every((each) => typeof each === 'string' && each))
    throw invalid('secret must be a text, or a list of them');
}

/** Gives the root of the client's URLs. */
export function checkOptions(options: FetchOptions): string {
  const misspelt = misspeltOption(options, NAMES);
  if (misspelt) throw invalid(misspelt);
  const root = rootOf(options.baseUrl);
  const { retries = 0 } = options;
  if (!Number.isInteger(retries) || retries < 0)
    throw invalid('retries must be a whole number, 0 or more');
  if (options.secret === undefined) checkTunnel(options, root);
  else checkClassic(options);
  return root;
}
