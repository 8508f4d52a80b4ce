// How both modes recognise an exchange that has failed, and the errors that they throw for it.
import { join } from '../crypto/bytes.ts';
import { CryptoError } from '../crypto/errors.ts';
import { isEventStream } from '../lib/http.ts';
import { TUNNEL_PATH } from '../tunnel/heads.ts';
import { ClientError, detailsOf } from './ClientError.ts';
import { piecesOf, readUpTo } from './wire.ts';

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

export const unsupported = (message: string): ClientError =>
  new ClientError('UnsupportedPayload', message);

/** For a write that has left, and has no answer. */
export function outcomeUnknown(cause: unknown): ClientError {
  const known: Partial<ClientError> = cause instanceof ClientError ? cause : {};
  if (known.code === 'OutcomeUnknown') return cause as ClientError;
  const { status, text, headers, message: why = String(cause) } = known;
  const message = `The outcome is unknown: the write may or may not have been carried out. ${why}`;
  return new ClientError('OutcomeUnknown', message, { status, text, headers, cause });
}

export function unencrypted(wire: Response, text: string): ClientError {
  const { status, type } = wire;
  const answer = type === 'opaqueredirect' ? 'a redirect' : `${status} ${errorName(text) ?? ''}`;
  const message = `The answer is not encrypted: ${answer.trim()}`;
  return new ClientError('UnencryptedResponse', message, detailsOf(wire, text));
}

export function invalidResponse(wire: Response | undefined, why: string): ClientError {
  return new ClientError(
    'InvalidResponse',
    `The answer does not open: ${why}`,
    wire && detailsOf(wire),
  );
}

/** The network's errors, and the client's own, stay as they are. */
export function explainDamage(error: unknown, wire: Response | undefined): unknown {
  return error instanceof CryptoError
    ? invalidResponse(wire, 'it was changed or cut off, or belongs to another request')
    : error;
}

/** For a plain answer where a sealed one was due. It may never end, so only its beginning is read. */
export async function notSealed(wire: Response): Promise<ClientError> {
  const { read, cancel } = piecesOf(wire);
  const { pieces } = isEventStream(wire.headers.get('content-type'))
    ? { pieces: [] }
    : await readUpTo(read, MAX_ERROR_LENGTH);
  cancel();
  return unencrypted(wire, new TextDecoder().decode(join(pieces)));
}

function adviceFor({ status, text }: ClientError): string {
  if (errorName(text) === 'EncryptionMisplaced') return 'Mount encryption() before any body parser';
  return status === 401 || status === 403
    ? `A proxy or gateway blocks ${TUNNEL_PATH}: let that path through, or name its credential in outerHeaders`
    : `Either the service has no private key, baseUrl is not its root, or a proxy does not pass ${TUNNEL_PATH} on`;
}

/** For a plain answer to a hello. */
export async function noTunnel(wire: Response, root: string): Promise<ClientError> {
  const plain = await notSealed(wire);
  if (isTransient(plain)) return plain;
  const message = `No tunnel answers at ${root}${TUNNEL_PATH}. ${plain.message}. ${adviceFor(plain)}`;
  return new ClientError('KeysUnavailable', message, detailsOf(wire, plain.text));
}
