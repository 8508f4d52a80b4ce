import { choose, refuseUnknownOptions, requireInteger } from './arguments.ts';
import { invalidArgument } from './errors.ts';
import { MAX_ITERATIONS } from './limits.ts';
import type { CheckedSecret } from './secret.ts';

const LEVELS = { fast: 2_000, standard: 10_000, high: 100_000, maximum: 600_000 };
/** RFC 7518, 4.8.1.2. */
const MIN_ITERATIONS = 1_000;

/** The options for decrypting a message or a stream. */
export interface DecryptOptions {
  /** What the message is for. It opens only under the same context. Not secret: a JWE shows it. */
  context?: string;
}

/** The options for encrypting a stream. */
export interface StreamOptions extends DecryptOptions {
  /** PBKDF2 work for a password, as a level or a count. The default is `maximum`. */
  iterations?: keyof typeof LEVELS | number;
}

/** The options for encrypting a message. */
export interface EncryptOptions extends StreamOptions {
  /** The default is `classic` for a password with no other option, and otherwise `jwe`. */
  format?: 'classic' | 'jwe';
}

export function checkOptions(options: DecryptOptions, ...alsoKnown: string[]): void {
  refuseUnknownOptions(options, ['context', ...alsoKnown]);
  if (options.context !== undefined && typeof options.context !== 'string') {
    throw invalidArgument('context must be a string');
  }
}

/** The PBES2 count to record, or nothing where the secret is no password. */
export function iterationCount(secret: CheckedSecret, options: StreamOptions): number | undefined {
  if (secret.kind !== 'password') {
    if (options.iterations === undefined) return undefined;
    throw invalidArgument('iterations applies only to a password');
  }
  const { iterations = 'maximum' } = options;
  return typeof iterations === 'string'
    ? choose(LEVELS, iterations, 'A level of iterations')
    : requireInteger(iterations, 'iterations', MIN_ITERATIONS, MAX_ITERATIONS);
}

export function writesClassic(secret: CheckedSecret, options: EncryptOptions): boolean {
  const { context, iterations, format } = options;
  const fits = secret.kind === 'password' && context === undefined && iterations === undefined;
  if (format === undefined) return fits;
  const classic = choose({ classic: true, jwe: false }, format, 'format');
  if (classic && !fits) {
    throw invalidArgument('The classic format takes a password, and no context or iterations');
  }
  return classic;
}
