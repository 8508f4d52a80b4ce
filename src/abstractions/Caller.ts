export interface Caller {
  /** `anonymous` only in development and test, with no credentials configured. */
  kind: 'key' | 'jwt' | 'anonymous';
  /** `key:<name>`, `jwt:<subject>` or `anonymous`: the prefix keeps names and subjects apart. */
  id: string;
  /** The verified claims of a token. */
  claims?: Record<string, unknown>;
}
