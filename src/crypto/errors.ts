/** What kind of failure a `CryptoError` is, as its `code`. */
export type CryptoErrorCode =
  /** A wrong secret, a wrong context or damaged data: deliberately not told apart. */
  | 'DecryptionFailed'
  /** The secret is malformed, or of a kind that cannot do this job. */
  | 'InvalidSecret'
  | 'InvalidArgument'
  /** The input asks for more work or memory than its cap allows. */
  | 'LimitExceeded'
  | 'Unsupported';

/**
 * Every failure of the crypto library. `code` is stable; `message` is for people.
 *
 * @example
 * function isWrongSecretOrDamage(error: unknown): boolean {
 *   return error instanceof CryptoError && error.code === 'DecryptionFailed';
 * }
 */
export class CryptoError extends Error {
  override readonly name = 'CryptoError';
  readonly code: CryptoErrorCode;

  constructor(code: CryptoErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

export function decryptionFailed(): CryptoError {
  return new CryptoError(
    'DecryptionFailed',
    'Decryption failed: the secret is wrong, or the data is damaged or truncated',
  );
}

export function invalidSecret(message: string): CryptoError {
  return new CryptoError('InvalidSecret', message);
}

export function invalidArgument(message: string): CryptoError {
  return new CryptoError('InvalidArgument', message);
}
