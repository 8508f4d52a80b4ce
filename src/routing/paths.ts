// Routes' paths, read with the package and the options that Express's router uses.
import { parse, pathToRegexp, type Token } from 'path-to-regexp';
import type { Route } from './route.ts';

type PathPart = Exclude<Token, { type: 'group' }>;
export type PathParameter = Exclude<PathPart, { type: 'text' }>;

/** One way to write a path: each of its optional parts is either there or not. */
export interface PathForm {
  parts: PathPart[];
  leftOut: PathPart[];
}

function formsOf(tokens: Token[]): PathForm[] {
  let forms: PathForm[] = [{ parts: [], leftOut: [] }];
  for (const token of tokens) {
    const endings =
      token.type === 'group' ? optionalForms(token.tokens) : [{ parts: [token], leftOut: [] }];
    forms = forms.flatMap((start) =>
      endings.map((ending) => ({
        parts: [...start.parts, ...ending.parts],
        leftOut: [...start.leftOut, ...ending.leftOut],
      })),
    );
  }
  return forms;
}

function optionalForms(tokens: Token[]): PathForm[] {
  const present = formsOf(tokens);
  return [...present, { parts: [], leftOut: present[0]?.parts ?? [] }];
}

/**
 * OpenAPI and Postman know no optional parts, so `/users{/:id}` is two paths to them. The form that
 * leaves nothing out comes first.
 */
export function pathForms(path: string): PathForm[] {
  return formsOf(parse(path).tokens);
}

export function parametersIn({ parts }: PathForm): PathParameter[] {
  const parameters = parts.filter((part) => part.type !== 'text');
  return [...new Map(parameters.map((part) => [part.name, part])).values()];
}

/** The path as text, with what `fill` gives in place of each parameter. */
export function formatPath(
  { parts }: PathForm,
  fill: (parameter: PathParameter) => string,
): string {
  const text = parts
    .map((part) =>
      part.type === 'text' ? part.value.replace(/[{}]/g, encodeURIComponent) : fill(part),
    )
    .join('');
  return text.startsWith('/') ? text : `/${text}`;
}

/** The names of a path's parameters, or `undefined` if it is not a valid path. */
export function parameterNames(path: string): string[] | undefined {
  try {
    return [...new Set(pathToRegexp(path).keys.map(({ name }) => name))];
  } catch {
    return undefined;
  }
}

function pathPattern(path: string): RegExp {
  return pathToRegexp(path === '/' ? path : path.replace(/\/+$/, '')).regexp;
}

/** No route's fixed text has this character, so only another parameter matches it. */
const ANY_VALUE = '\0';

function spellings(part: PathPart): string[] {
  if (part.type === 'text') return [part.value];
  return part.type === 'param' ? [ANY_VALUE] : [ANY_VALUE, Array(16).fill(ANY_VALUE).join('/')];
}

/** One request path for each shape that `path` can match, the shortest first. */
export function samplePaths(path: string): string[] {
  const extend = (starts: string[], part: PathPart): string[] =>
    starts.flatMap((start) => spellings(part).map((rest) => start + rest));
  return pathForms(path)
    .toReversed()
    .flatMap(({ parts }) => parts.reduce(extend, ['']));
}

/** Tells which of `routes` the router will give a request to, before it does. */
export function routeFinder(
  routes: readonly Route[],
): (method: string, path: string) => Route | undefined {
  const candidates = routes.map((route) => ({ route, pattern: pathPattern(route.path) }));
  return (requestMethod, path) => {
    const method = requestMethod === 'HEAD' ? 'get' : requestMethod.toLowerCase();
    return candidates.find(({ route, pattern }) => route.method === method && pattern.test(path))
      ?.route;
  };
}
