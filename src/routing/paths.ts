// Routes' paths, read with the package and the options that Express's router uses.
import { parse, pathToRegexp, type Token } from 'path-to-regexp';
import type { Route } from './route.ts';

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

function spellings(token: Token): string[] {
  if (token.type === 'text') return [token.value];
  if (token.type === 'param') return [ANY_VALUE];
  if (token.type === 'wildcard') return [ANY_VALUE, Array(16).fill(ANY_VALUE).join('/')];
  return ['', ...samplesOf(token.tokens)];
}

function samplesOf(tokens: Token[]): string[] {
  let samples = [''];
  for (const token of tokens)
    samples = samples.flatMap((start) => spellings(token).map((rest) => start + rest));
  return samples;
}

/** One request path for each shape that `path` can match. */
export function samplePaths(path: string): string[] {
  return samplesOf(parse(path).tokens);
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
