/**
 * The code that a driver or the system gave to a failure. It never quotes the URL or a value. This
 * feature has its own copy, because it uses only what an application can import.
 */
export function errorCode(error: unknown): string {
  const hasCode = typeof error === 'object' && error !== null && 'code' in error;
  return hasCode && typeof error.code === 'string' ? error.code : 'unknown';
}
