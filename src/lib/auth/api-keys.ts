// An entry of API_KEYS: `name:<hex SHA-256 of the key>`, and optionally `:scope+scope`.
import { hash } from 'node:crypto';

export interface ApiKey {
  name: string;
  hash: Buffer;
  scopes?: readonly string[];
}

export const isKeyName = (text: string): boolean => /^[\w.-]{1,64}$/.test(text);

/** Only characters that separate nothing in API_KEYS, and that an env file leaves as they are. */
export const isKeyScope = (text: string): boolean => /^[\w.:/@*=-]+$/.test(text);

export function formatApiKey(name: string, key: string, scopes: readonly string[]): string {
  const entry = `${name}:${hash('sha256', key)}`;
  return scopes.length > 0 ? `${entry}:${scopes.join('+')}` : entry;
}

export function parseApiKey(entry: string): ApiKey | undefined {
  const [, name = '', hex = '', scopeList] = /^([^:]+):([\da-f]{64})(?::(.+))?$/i.exec(entry) ?? [];
  const scopes = scopeList?.split('+');
  if (!isKeyName(name)) return undefined;
  if (scopes && !scopes.every(isKeyScope)) return undefined;
  // Every request with this key is given the same list.
  return { name, hash: Buffer.from(hex, 'hex'), ...(scopes && { scopes: Object.freeze(scopes) }) };
}
