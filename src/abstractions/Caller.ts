/** Who sent a request, as a route with `auth` finds it in `caller`. */
export interface Caller {
  /** `anonymous` only in development and test, with no credentials configured. */
  kind: 'key' | 'jwt' | 'anonymous';
  /** `key:<name>`, `jwt:<subject>` or `anonymous`: the prefix keeps names and subjects apart. */
  id: string;
  /** From a token's `scope` or `scp`, or from an API key's entry. `anonymous` has none. */
  scopes: readonly string[];
  /** The verified claims of a token. */
  claims?: Record<string, unknown>;
}
