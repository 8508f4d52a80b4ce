/** Why a call failed, as the `code` of a `ClientError`. */
export type ClientErrorCode =
  | 'InvalidOptions'
  /** The page has no WebCrypto. */
  | 'InsecureContext'
  | 'OutsideBaseUrl'
  /** This request cannot be carried as it is. Classic encryption carries only JSON. */
  | 'UnsupportedPayload'
  /** No handshake came about: the service has no tunnel, or a proxy blocks its path. */
  | 'KeysUnavailable'
  /** The service has not signed the handshake with a pinned key. */
  | 'UntrustedKey'
  /** The service's replay store is unavailable. It is safe to try again. */
  | 'WriteNotSent'
  /** The answer was not encrypted, so anyone may have written it. */
  | 'UnencryptedResponse'
  /** The answer does not open, or belongs to another request. */
  | 'InvalidResponse'
  /** `readEvents` got an error in place of a stream, or in the middle of one. */
  | 'StreamFailed'
  /** A sealed write was sent, and may or may not have been carried out. */
  | 'OutcomeUnknown';

interface Details extends ErrorOptions {
  status?: number;
  text?: string;
  headers?: Headers;
}

/** What an error tells of the answer that caused it. */
export function detailsOf({ status, headers }: Response, text?: string): Details {
  return { status, text, headers };
}

/**
 * Every failure of the client's own. Network errors and aborts stay as `fetch` throws them, but
 * the network error of a sealed write becomes `OutcomeUnknown`.
 *
 * @example
 * const api = createFetch({ baseUrl: 'https://api.example.com', publicKey: process.env.PUBLIC_JWK });
 * try {
 *   await api('/v1/orders', { method: 'POST' });
 * } catch (error) {
 *   if (!(error instanceof ClientError) || error.code !== 'OutcomeUnknown') throw error;
 *   console.warn('The order may have been placed: check before you place it again');
 * }
 */
export class ClientError extends Error {
  override readonly name = 'ClientError';
  readonly code: ClientErrorCode;
  /** Of the answer that caused the error, if there was one. */
  readonly status: number | undefined;
  readonly text: string | undefined;
  /** Such as `Retry-After`. Unless the answer was sealed, anyone may have written them. */
  readonly headers: Headers | undefined;

  constructor(code: ClientErrorCode, message: string, details: Details = {}) {
    super(message, details);
    this.code = code;
    this.status = details.status;
    this.text = details.text;
    this.headers = details.headers;
  }
}
