import { asJson } from '../openapi/json-schema.ts';
import { pathForms, formatPath, type PathParameter } from '../paths.ts';
import type { Route } from '../route.ts';
import { sampleOf, type Fields } from './samples.ts';

export interface Pair {
  key: string;
  value: string;
}

type Leaf = [key: string, value: unknown];

function leavesUnder(key: string, value: unknown): Leaf[] {
  if (value === undefined || value === null) return [];
  if (!hasParts(value)) return [[key, value]];
  const isList = Array.isArray(value);
  return Object.entries(value).flatMap(([name, each]) =>
    leavesUnder(isList && !hasParts(each) ? key : `${key}[${name}]`, each),
  );
}

function hasParts(value: unknown): value is object {
  return typeof value === 'object' && !(value instanceof File || value instanceof Date);
}

/** A query or form is flat: a list repeats its name, and an object's fields go in brackets. */
export function leavesOf(fields: unknown): Leaf[] {
  return Object.entries(fields ?? {}).flatMap(([name, value]) => leavesUnder(name, value));
}

export const asText = (value: unknown): string => String(asJson(value));

/** In a path or header, a list of plain values has commas between them. Any other structure is JSON. */
export function asOneText(value: unknown): string {
  if (Array.isArray(value) && !value.some(hasParts)) return value.map(asText).join(',');
  return hasParts(value) ? JSON.stringify(asJson(value)) : asText(value);
}

export const fieldPairs = (fields: unknown): Pair[] =>
  leavesOf(fields).map(([key, value]) => ({ key, value: asText(value) }));

/** Postman encodes all other characters itself. */
const inQuery = (text: string): string => text.replace(/[%&+#=]/g, encodeURIComponent);
const inPath = (text: string): string => text.replace(/[%/?#]/g, encodeURIComponent);

function pathOf(route: Route): { path: string; variable: Pair[] } {
  const values = (sampleOf(route, 'params') ?? {}) as Fields;
  const valueOf = ({ type, name }: PathParameter): string => {
    const value = values[name] ?? name;
    const segments: unknown[] = type === 'wildcard' && Array.isArray(value) ? value : [value];
    return segments.map((segment) => inPath(asOneText(segment))).join('/') || name;
  };

  // The longest form for which there are values.
  const forms = pathForms(route.path);
  const form =
    forms.find(({ parts }) => parts.every((part) => part.type === 'text' || part.name in values)) ??
    forms.at(-1);
  if (!form) return { path: '/', variable: [] };

  // Postman's own path variables work only as whole segments.
  const segments = formatPath(form, ({ name }) => `{${name}}`).split('/');
  const variable: Pair[] = [];
  const path = formatPath(form, (parameter) => {
    const { type, name } = parameter;
    if (type === 'wildcard' || !/^\w+$/.test(name) || !segments.includes(`{${name}}`))
      return valueOf(parameter);
    variable.push({ key: name, value: valueOf(parameter) });
    return `:${name}`;
  });
  return { path, variable };
}

export function url(route: Route, credentials: Pair[]): object {
  const { path, variable } = pathOf(route);
  const query = [
    ...fieldPairs(sampleOf(route, 'query')).map(({ key, value }) => ({
      key: inQuery(key),
      value: inQuery(value),
    })),
    ...credentials,
  ];
  const search = query.map(({ key, value }) => `${key}=${value}`).join('&');
  return {
    raw: `{{BASE_URL}}${path}${search && `?${search}`}`,
    host: ['{{BASE_URL}}'],
    path: path.split('/').slice(1),
    query,
    variable,
  };
}
