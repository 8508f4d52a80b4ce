// Refuses the schemas that could not be served as the OpenAPI document describes them.
import { z } from 'zod';
import {
  alternativesOf,
  coercesBoolean,
  isEndless,
  isZod4,
  kindOf,
  membersOf,
  schemasIn,
  shapeOf,
  takesFields,
  takesFiles,
  takesLists,
  unwrap,
  type Schema,
} from '../lib/schemas.ts';
import { parameterNames } from './paths.ts';
import { nameOf, type Route } from './route.ts';
import type { StartupProblems } from '../lib/StartupError.ts';

const TEXT_PARTS = ['params', 'query', 'headers'] as const;
const PARTS = [...TEXT_PARTS, 'body', 'response', 'events'] as const;
type Part = (typeof PARTS)[number];

const NOT_IN_JSON: Partial<Record<string, string>> = {
  set: 'use z.array()',
  map: 'use z.record()',
  nan: 'use z.null()',
  symbol: 'use z.string()',
  function: 'remove it',
  promise: 'give the schema of its value',
};

const isAnswer = (part: Part): boolean => part === 'response' || part === 'events';
const takesAnything = (schema: Schema): boolean =>
  ['any', 'unknown', 'custom', 'transform'].includes(kindOf(schema));

/** The schema that an object holds its other fields to, if it has one. */
function othersOf(schema: Schema): Schema | undefined {
  const { catchall, valueType } = schema._zod.def as { catchall?: Schema; valueType?: Schema };
  return catchall ?? valueType;
}

/** One side would read a field as a number, say, and the other keep its text. */
function isUnmergeable(schema: Schema): boolean {
  if (!(schema instanceof z.core.$ZodIntersection)) return false;
  const keepsOthers = alternativesOf(schema).some((side) => {
    const others = othersOf(side);
    return others !== undefined && (takesAnything(others) || kindOf(others) === 'string');
  });
  const isText = (field: Schema): boolean => ['string', 'enum'].includes(kindOf(unwrap(field)));
  return keepsOthers && !Object.values(shapeOf(schema)).every(isText);
}

/** OpenAPI would have such a list travel as JSON, which holds no file. */
const listsObjectsWithFiles = (schema: Schema): boolean =>
  takesLists(schema) &&
  membersOf(schema)
    .flatMap(alternativesOf)
    .some((item) => takesFields(item) && takesFiles(item));

function problemOf(schema: Schema, part: Part): string | undefined {
  const kind = kindOf(schema);
  if (NOT_IN_JSON[kind]) return `is a z.${kind}(), which JSON cannot hold: ${NOT_IN_JSON[kind]}`;
  if (kind === 'file' && part !== 'body')
    return `is a z.file(), which only a body can hold${isAnswer(part) ? ': use contentType' : ''}`;
  if (kind === 'literal' && [...(schema._zod.values ?? [])].some((it) => typeof it === 'bigint'))
    return 'is a BigInt literal, which JSON cannot hold: write it as text';
  if (isAnswer(part)) return undefined;
  if (coercesBoolean(schema))
    return 'is a z.coerce.boolean(), which reads "false" as true: use z.boolean()';
  if (listsObjectsWithFiles(schema))
    return 'is a list of objects with a z.file(), which the docs cannot describe as a form: give the files a list of their own';
  if (part !== 'body' && isUnmergeable(schema))
    return 'joins an object that keeps unknown fields with .and(): use .extend() or .catchall()';
  return undefined;
}

/** An answer must fit the output side, where nothing says which fields these may have. */
function transformedObjects(schema: Schema): string[][] {
  const inside = [...schemasIn(schema)];
  const inputs = new Set(
    inside.flatMap(([each]) =>
      each instanceof z.core.$ZodPipe ? [...schemasIn(each._zod.def.in).keys()] : [],
    ),
  );
  return inside.flatMap(([each, path]) =>
    each instanceof z.core.$ZodPipe &&
    !inputs.has(each) &&
    kindOf(each._zod.def.out) === 'transform' &&
    takesFields(each)
      ? [path]
      : [],
  );
}

function* problemsOfPart(schema: Schema, part: Part): Generator<string> {
  if (!isZod4(schema)) {
    yield `${part} is not a schema of zod 4: import z from sealwire`;
    return;
  }
  const inside = schemasIn(schema);
  if ([...inside.values()].some((path) => isEndless(inside, path))) {
    yield `${part} makes new schemas without end: have z.lazy give one that is kept in a constant`;
    return;
  }
  const at = (path: string[]): string => [part, ...path].join('.');
  for (const [each, path] of isAnswer(part) ? schemasIn(z.output(schema)) : inside) {
    const problem = problemOf(each, part);
    if (problem) yield `${at(path)} ${problem}`;
  }
  if (isAnswer(part)) {
    for (const path of transformedObjects(schema))
      yield `${at(path)} transforms an object: add .pipe(z.object({…})) to say what may be sent`;
    return;
  }

  const alternatives = alternativesOf(schema);
  const hasNames = alternatives.every((each) => takesFields(each) || takesAnything(each));
  if (!hasNames && (part !== 'body' || takesFiles(schema)))
    yield `${part} has fields with names: put its schema in a z.object({…})`;
  if (part !== 'headers') return;
  for (const name of Object.keys(shapeOf(schema)).filter((each) => each !== each.toLowerCase()))
    yield `headers.${name} would never be found: write it in lower case`;
  const refusesText = (others: Schema | undefined): boolean =>
    others !== undefined && !takesAnything(others) && kindOf(unwrap(others)) !== 'string';
  if (alternatives.map(othersOf).some(refusesText))
    yield 'headers would refuse those that every request has, such as host: use z.object()';
}

function* problemsOfParams({ params, path }: Route): Generator<string> {
  if (!params || !isZod4(params)) return;
  const inPath = parameterNames(path) ?? [];
  const inSchema = Object.keys(shapeOf(params));
  for (const name of inPath.filter((each) => !inSchema.includes(each)))
    yield `the path has :${name}, but params does not: add it to params`;
  for (const name of inSchema.filter((each) => !inPath.includes(each)))
    yield `params has ${name}, but the path does not: write :${name} in the path, or remove it`;
}

export function checkSchemas(route: Route, problems: StartupProblems): void {
  const found = PARTS.flatMap((part) => {
    const schema = route[part];
    return schema ? [...problemsOfPart(schema, part)] : [];
  });
  for (const problem of [...found, ...problemsOfParams(route)])
    problems.refuse(`${nameOf(route)}: ${problem}`);
}
