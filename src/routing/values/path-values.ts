// The values in a request's path, as its schema needs them.
import type { Request } from 'express';
import { match, pathToRegexp } from 'path-to-regexp';
import { isStructured, membersOf, shapeOf, takesFields, takesLists } from '../../lib/schemas.ts';
import type { Route } from '../route.ts';
import { seesRawValue, takesAnyText } from './text-values.ts';

export function pathValues({ path, params }: Route): (req: Request) => unknown {
  const shape = shapeOf(params);
  const keys = pathToRegexp(path).keys.flatMap(({ type, name }) => {
    const schema = shape[name];
    if (!schema) return [];
    const takesJson = takesFields(schema) || membersOf(schema).some(isStructured);
    return { name, schema, takesJson, isWildcard: type === 'wildcard' };
  });
  // Express gives a wildcard as a list of segments.
  const joined = keys.filter(
    ({ isWildcard, schema }) => isWildcard && !takesLists(schema) && !seesRawValue(schema),
  );
  const split = keys.filter(
    ({ isWildcard, schema }) =>
      !isWildcard && !takesAnyText(schema) && membersOf(schema).some(takesAnyText),
  );
  if (joined.length + split.length === 0) return (req) => req.params;
  const matchEncoded = match<Record<string, string>>(path.replace(/\/$/, ''), { decode: false });

  return (req) => {
    const values: Record<string, unknown> = { ...req.params };
    for (const { name } of joined) {
      const segments = values[name];
      if (Array.isArray(segments)) values[name] = segments.join('/');
    }
    // Express has decoded `a%2Cb,c`, so only the path itself tells which commas part the items.
    const encoded = matchEncoded(req.path);
    for (const { name, takesJson } of split) {
      const text = encoded ? encoded.params[name] : undefined;
      if (text && /%2C/i.test(text) && !(takesJson && /^(?:[[{]|%[57]B)/i.test(text)))
        values[name] = text.split(',').map(decodeURIComponent);
    }
    return values;
  };
}
