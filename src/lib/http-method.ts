const METHODS = new Set(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']);

/** For labels and span names, of which a caller must not be able to make new ones. */
export function knownMethod(method: string): string | undefined {
  return METHODS.has(method) ? method : undefined;
}
