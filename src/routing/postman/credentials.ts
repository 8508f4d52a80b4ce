import type { GuardCredential } from '../openapi/SecuritySchemes.ts';
import { literal } from './script.ts';
import type { Pair } from './url.ts';

/** How a request carries the credential of a guard, whose value comes from a variable. */
export interface SentCredential extends Pair {
  place: 'header' | 'query';
  variable: string;
}

/** The variable's ending keeps it apart from the collection's own, such as `SECRET_KEY`. */
export function sentCredential({ name, scheme }: GuardCredential): SentCredential {
  const ending = scheme.type === 'apiKey' ? scheme.in : 'credential';
  const variable = `${name}_${ending}`.toUpperCase().replace(/\W/g, '_');
  const value = `{{${variable}}}`;

  if (scheme.type !== 'apiKey') {
    const word = scheme.type === 'http' ? scheme.scheme : 'bearer';
    const prefix = word.charAt(0).toUpperCase() + word.slice(1);
    return { variable, place: 'header', key: 'Authorization', value: `${prefix} ${value}` };
  }
  if (scheme.in === 'cookie')
    return { variable, place: 'header', key: 'Cookie', value: `${scheme.name}=${value}` };
  return { variable, place: scheme.in, key: scheme.name, value };
}

/** A guard that lets a request without a credential pass may still refuse an empty one. */
export function leaveOutIfUnset({ variable, place, value }: SentCredential): string {
  const list = place === 'query' ? 'pm.request.url.query' : 'pm.request.headers';
  return `if (!pm.variables.get(${literal(variable)})) ${list}.remove(({ value }) => value === ${literal(value)});`;
}
