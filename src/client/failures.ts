// How both modes recognise an exchange that has failed, and the errors that they throw for it.
import { ClientError, detailsOf } from './ClientError.ts';

/** A longer text is not parsed. The refusals that the client acts on are far shorter. */
const MAX_ERROR_LENGTH = 16_384;

/** The `name` of an error in the service's format. */
export function errorName(text = ''): string | undefined {
  if (text.length > MAX_ERROR_LENGTH) return undefined;
  try {
    const { status, name } = JSON.parse(text) as { status?: unknown; name?: unknown };
    // The name goes into messages, and anyone may have written a plain answer.
    const isError =
      typeof status === 'number' && typeof name === 'string' && /^\w{1,64}$/.test(name);
    return isError ? name : undefined;
  } catch {
    return undefined;
  }
}

/** What an overloaded service answers, or a proxy that cannot reach it. */
export const TRANSIENT_STATUSES: readonly number[] = [408, 429, 502, 503, 504];

/** Whether a later attempt may go better. Any error but a `ClientError` is the network's. */
export function isTransient(error: unknown): boolean {
  if (!(error instanceof ClientError) || error.code === 'InvalidResponse') return true;
  return TRANSIENT_STATUSES.includes(error.status ?? 0);
}

export function unencrypted(wire: Response, text: string, hint = ''): ClientError {
  const { status, type } = wire;
  const answer = type === 'opaqueredirect' ? 'a redirect' : `${status} ${errorName(text) ?? ''}`;
  const message = `The answer is not encrypted: ${answer.trim()}${hint}`;
  return new ClientError('UnencryptedResponse', message, detailsOf(wire, text));
}

export function invalidResponse(wire: Response, why: string): ClientError {
  return new ClientError('InvalidResponse', `The answer does not open: ${why}`, detailsOf(wire));
}
