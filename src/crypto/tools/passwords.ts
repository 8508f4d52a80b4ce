import { compare, hash as bcrypt } from 'bcryptjs';
import { refuseUnknownOptions, requireInteger, textToBytes } from '../arguments.ts';
import { CryptoError, invalidArgument, invalidSecret } from '../errors.ts';

const MAX_PASSWORD_BYTES = 72;
const DEFAULT_COST = 12;
/** Each step doubles the work, and a hash names its own cost: 31 would take days. */
const MAX_COST = 16;
const HASH = /^\$2[aby]\$(0[4-9]|[12]\d|3[01])\$[./A-Za-z\d]{53}$/;

/**
 * Makes a `$2b$` bcrypt hash, to store in place of a password. It refuses a password of over 72
 * bytes, which bcrypt would cut short.
 *
 * @example
 * const hash = await hashPassword('correct horse battery staple');
 */
export async function hashPassword(
  password: string,
  options: { cost?: number } = {},
): Promise<string> {
  refuseUnknownOptions(options, ['cost']);
  const cost = requireInteger(options.cost ?? DEFAULT_COST, 'cost', 4, MAX_COST);
  const { length } = textToBytes(password, 'The password', invalidSecret);
  if (length === 0) throw invalidSecret('The password is empty');
  if (length > MAX_PASSWORD_BYTES) {
    throw invalidSecret(`bcrypt takes at most ${MAX_PASSWORD_BYTES} bytes of UTF-8`);
  }
  return bcrypt(password, cost);
}

/**
 * Tells whether a password fits a bcrypt hash. Only its first 72 bytes count, because other
 * programs hash no more than those.
 *
 * @example
 * const hash = await hashPassword('correct horse battery staple');
 * console.log(await verifyPassword('a wrong guess', hash)); // false
 */
export async function verifyPassword(
  password: string,
  hash: string,
  options: { maxCost?: number } = {},
): Promise<boolean> {
  refuseUnknownOptions(options, ['maxCost']);
  const maxCost = requireInteger(options.maxCost ?? MAX_COST, 'maxCost', 4, 31);
  if (typeof password !== 'string') throw invalidSecret('The password must be a string');
  const match = typeof hash === 'string' ? HASH.exec(hash) : null;
  if (!match) throw invalidArgument('The hash is not a $2a$, $2b$ or $2y$ bcrypt hash');
  const cost = Number(match[1]);
  if (cost > maxCost) {
    throw new CryptoError('LimitExceeded', `The hash has cost ${cost}; the limit is ${maxCost}`);
  }
  // The cut bounds the work. It keeps one character extra, so that it never splits a surrogate pair
  // within the bytes that count.
  return compare(password.slice(0, MAX_PASSWORD_BYTES + 1), hash);
}
