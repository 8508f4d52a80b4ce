const METHODS = new Set(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']);

/**
 * Gives the method only if it is a usual one, so that a caller cannot invent metric labels or span
 * names.
 */
export function knownMethod(method: string): string | undefined {
  return METHODS.has(method) ? method : undefined;
}
