import type { JWK } from 'jose';
import { ClientError } from './ClientError.ts';

/** The options of `createFetch`. */
export interface FetchOptions {
  /** The service's root, or the middleware's mount point. Paths are relative to it. */
  baseUrl: string | URL;
  /** Speaks classic encryption. During a rotation, a list. */
  secret?: string | readonly string[];
  /** Seals to this key (a JWK, its JSON text, or PEM) instead of those that the service publishes. */
  publicKey?: JWK | string;
  /** Demands a `publicKey` or a `secret`, so that an unset variable cannot give up the pin. */
  strict?: boolean;
  /** Header names that never travel in plaintext, beside the standard ones. The service must name them too. */
  sealedHeaders?: readonly string[];
  /**
   * Keeps recorded traffic secret even if the service's private key is stolen later. It never falls
   * back: a service that lacks it is refused.
   */
  forwardSecrecy?: boolean;
  /**
   * How often a call is sent again after a failure that may pass. A sealed write still runs at most
   * once, and a classic write is never sent again. Default: 0.
   */
  retries?: number;
  /** Default: the global `fetch`. */
  fetch?: typeof fetch;
}

const NAMES: readonly string[] = [
  'baseUrl',
  'secret',
  'publicKey',
  'strict',
  'sealedHeaders',
  'forwardSecrecy',
  'retries',
  'fetch',
] satisfies (keyof FetchOptions)[];

export const invalid = (message: string): ClientError => new ClientError('InvalidOptions', message);

function checkPin(options: FetchOptions): void {
  if (options.publicKey !== undefined) return;
  if (options.strict) throw invalid('strict needs a publicKey or a secret: is a variable unset?');
  if ('publicKey' in options)
    console.warn(
      'createFetch: publicKey is undefined, so the client trusts whichever key it is sent. `strict: true` refuses this',
    );
}

function checkClassic({ secret, publicKey, sealedHeaders, forwardSecrecy }: FetchOptions): void {
  if (forwardSecrecy)
    throw invalid('secret is for classic encryption, which has no forwardSecrecy');
  if (publicKey !== undefined || sealedHeaders)
    throw invalid('secret is for classic encryption, which has no publicKey and seals no headers');
  const secrets = [secret].flat();
  if (secrets.length === 0 || !secrets.every((each) => typeof each === 'string' && each))
    throw invalid('secret must be a text, or a list of them');
}

export function checkOptions(options: FetchOptions): void {
  // A misspelt `publicKey` would quietly give up the pin.
  const unknown = Object.keys(options).find((name) => !NAMES.includes(name));
  if (unknown) throw invalid(`${unknown} is not an option: they are ${NAMES.join(', ')}`);
  for (const name of ['strict', 'forwardSecrecy'] as const)
    if (options[name] !== undefined && typeof options[name] !== 'boolean')
      throw invalid(`${name} must be true or false`);
  const { retries = 0 } = options;
  if (!Number.isInteger(retries) || retries < 0)
    throw invalid('retries must be a whole number, 0 or more');

  if (options.secret === undefined) checkPin(options);
  else checkClassic(options);
}
