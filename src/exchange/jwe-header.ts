export type JweHeader = Record<string, unknown>;

/** Whether a protected header has this `alg` and `typ`, A256GCM, and no extension. */
export function isExpectedHeader(header: JweHeader, alg: string, typ: string): boolean {
  return (
    header.alg === alg &&
    header.enc === 'A256GCM' &&
    header.typ === typ &&
    !('zip' in header) &&
    !('crit' in header)
  );
}
