// Facts of HTTP that the service and its client share. Runs in browsers too.

export const REQUEST_ID = 'x-request-id';
/** Marks a body under classic encryption. */
export const X_ENCRYPTED = 'x-encrypted';
export const JWKS_PATH = '/.well-known/jwks.json';
/** The name of the event with which a stream ends that is not whole. Its data is the error. */
export const ERROR_EVENT = 'error';
/**
 * The comment after the last event of a whole stream. A proxy that speaks HTTP/1.0 to the service,
 * as nginx does by default, takes a killed service for the end of its answer.
 */
export const END_COMMENT = 'end';
/** Promises that comment. It is in `Content-Type`, which a page on any origin can read. */
export const END_PARAMETER = 'end=marked';

/** A path and query in printable ASCII, with no fragment: Express routes it as it stands. */
export const PLAIN_TARGET = /^\/[!"$-~]*$/;

/** Node drops the headers after the 1000th without a word. The rest is room for those that we add. */
export const MAX_HEADERS = 990;

const METHODS = new Set(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']);

/**
 * Gives the method only if it is a usual one, so that a caller cannot invent metric labels or span
 * names.
 */
export function knownMethod(method: string): string | undefined {
  return METHODS.has(method) ? method : undefined;
}

export function isWrite(method: string): boolean {
  return method !== 'GET' && method !== 'HEAD' && method !== 'OPTIONS';
}

/** Whether HTTP lets this response have no body. */
export function isBodiless(method: string, status: number): boolean {
  return method === 'HEAD' || isBodilessStatus(status);
}

export function isBodilessStatus(status: number): boolean {
  return status === 204 || status === 205 || status === 304;
}

export function isEventStream(contentType: unknown): boolean {
  return typeof contentType === 'string' && /^text\/event-stream\s*(?:;|$)/i.test(contentType);
}

export function isJsonType(contentType: string): boolean {
  return /^application\/(?:[\w.-]+\+)?json\s*(?:;|$)/i.test(contentType);
}
