// Questions about zod schemas, and a way to copy one with changes.
import { z } from 'zod';

export type Schema = z.core.$ZodType;
type Shape = Record<string, Schema>;

/** A schema of zod 3 can validate, but cannot be inspected. */
export const isZod4 = (schema: object): boolean => '_zod' in schema;

/** What a schema is, in zod's words: `object`, `optional`, `pipe`. */
export const kindOf = (schema: Schema): string => schema._zod.def.type;

export const coerces = (schema: Schema): boolean =>
  (schema._zod.def as { coerce?: boolean }).coerce === true;

export const isPreprocess = (schema: Schema): boolean =>
  schema instanceof z.core.$ZodPipe && kindOf(schema._zod.def.in) === 'transform';

/**
 * The schema that says what may arrive, without wrappers such as `optional` and `default`. For
 * `z.preprocess` that is the schema behind the function, as in the OpenAPI document.
 */
export function unwrap(schema: Schema): Schema {
  if (!isZod4(schema)) return z.unknown();
  if (schema instanceof z.core.$ZodPipe)
    return unwrap(schema._zod.def[isPreprocess(schema) ? 'out' : 'in']);
  if (schema instanceof z.core.$ZodLazy) return unwrap(schema._zod.innerType);
  const { innerType } = schema._zod.def as { innerType?: Schema };
  return innerType ? unwrap(innerType) : schema;
}

/** The schemas that may meet a value: `unwrap`, and on through unions and intersections. */
export function alternativesOf(schema: Schema): Schema[] {
  const inner = unwrap(schema);
  if (inner instanceof z.core.$ZodUnion) return inner._zod.def.options.flatMap(alternativesOf);
  if (inner instanceof z.core.$ZodIntersection)
    return [inner._zod.def.left, inner._zod.def.right].flatMap(alternativesOf);
  return [inner];
}

const takes = (schema: Schema, ...kinds: string[]): boolean =>
  alternativesOf(schema).some((each) => kinds.includes(kindOf(each)));

export const takesFields = (schema: Schema): boolean => takes(schema, 'object', 'record');
export const takesLists = (schema: Schema): boolean => takes(schema, 'array', 'tuple');
export const isStructured = (schema: Schema): boolean => takesFields(schema) || takesLists(schema);

/** The schemas of the items and fields of what `schema` takes, one level down. */
export const membersOf = (schema: Schema): Schema[] =>
  alternativesOf(schema)
    .filter(isStructured)
    .flatMap((each) => childrenOf(each).map(([, child]) => child));

function joinedShape(shapes: Shape[], join: (fields: (Schema | undefined)[]) => Schema): Shape {
  const names = new Set(shapes.flatMap((shape) => Object.keys(shape)));
  const fieldsNamed = (name: string): (Schema | undefined)[] =>
    shapes.map((shape) => (Object.hasOwn(shape, name) ? shape[name] : undefined));
  return Object.fromEntries([...names].map((name) => [name, join(fieldsNamed(name))]));
}

const given = (fields: (Schema | undefined)[]): Schema[] => [
  ...new Set(fields.filter((field) => field !== undefined)),
];

function anyOf(fields: (Schema | undefined)[]): Schema {
  const [first, ...others] = given(fields);
  const field = first && others.length === 0 ? first : z.union(given(fields));
  return fields.includes(undefined) ? z.optional(field) : field;
}

const allOf = (fields: (Schema | undefined)[]): Schema =>
  given(fields).reduce((left, right) => z.intersection(left, right));

function findShape(schema: Schema): Shape {
  if (schema instanceof z.core.$ZodObject) return schema._zod.def.shape;
  if (schema instanceof z.core.$ZodUnion)
    return joinedShape(schema._zod.def.options.map(shapeOf), anyOf);
  if (schema instanceof z.core.$ZodIntersection)
    return joinedShape([schema._zod.def.left, schema._zod.def.right].map(shapeOf), allOf);
  return {};
}

const shapes = new WeakMap<Schema, Shape>();

/** The named fields of an object, or of a union or intersection of objects. Always the same schemas. */
export function shapeOf(schema: Schema | undefined): Shape {
  if (!schema) return {};
  const shape = shapes.get(schema) ?? findShape(unwrap(schema));
  shapes.set(schema, shape);
  return shape;
}

/** The members of a definition that hold the schemas of values. A record's keys are not values. */
const SINGLE = 'innerType element valueType catchall rest left right in out'.split(' ');
const LISTED = ['options', 'items'];

/** The schemas directly inside `schema`, each with its name if it is an object's field. */
function childrenOf(schema: Schema): [field: string | undefined, child: Schema][] {
  if (schema instanceof z.core.$ZodLazy) return [[undefined, schema._zod.innerType]];
  const definition = schema._zod.def as { shape?: Shape };
  const unnamed = [...SINGLE, ...LISTED].flatMap(
    (name) => (Reflect.get(definition, name) as Schema | Schema[] | undefined) ?? [],
  );
  return [
    ...Object.entries(definition.shape ?? {}),
    ...unnamed.map((child): [undefined, Schema] => [undefined, child]),
  ];
}

/** A function that calls itself through `z.lazy` makes new schemas for as long as one looks. */
export const isEndless = (found: ReadonlyMap<Schema, unknown>, path: string[]): boolean =>
  path.length > 200 || found.size > 100_000;

/** `schema` and every schema in it, each with the names of the fields that lead to it. */
export function schemasIn(schema: Schema): Map<Schema, string[]> {
  const found = new Map<Schema, string[]>(isZod4(schema) ? [[schema, []]] : []);
  // The loop also visits the schemas that it adds.
  for (const [parent, path] of found) {
    if (isEndless(found, path)) break;
    for (const [field, child] of childrenOf(parent))
      if (isZod4(child) && !found.has(child))
        found.set(child, field === undefined ? path : [...path, field]);
  }
  return found;
}

export const holds = (schema: Schema, kind: string): boolean =>
  [...schemasIn(schema).keys()].some((each) => kindOf(each) === kind);

/** Whether a body has a `z.file()` anywhere, and so comes as `multipart/form-data`. */
export const takesFiles = (schema: Schema | undefined): boolean =>
  schema !== undefined && holds(schema, 'file');

/** A copy of `schema` with other members in its definition. It keeps its checks and messages. */
export const withDefinition = (schema: Schema, changes: object): Schema =>
  z.clone(schema, z.util.mergeDefs(schema._zod.def, changes) as z.core.$ZodTypeDef);

/** A copy of `schema` with what `replace` gives for each schema directly inside it. */
export function withChildren(
  schema: Schema,
  replace: (child: Schema, member: string) => Schema,
): Schema {
  if (schema instanceof z.core.$ZodLazy) {
    const inner = replace(schema._zod.innerType, 'innerType');
    const { checks = [] } = schema._zod.def;
    // A compiled schema runs what is behind z.lazy without the options of the parse.
    return checks.length > 0 ? withDefinition(z.pipe(inner, z.unknown()), { checks }) : inner;
  }
  const changes: Record<string, unknown> = {};
  // By name: reading every member would call the function that makes a default.
  for (const name of ['shape', ...SINGLE, ...LISTED]) {
    const member: unknown = Reflect.get(schema._zod.def, name);
    const replaced = (child: Schema): Schema => replace(child, name);
    if (!member) continue;
    if (LISTED.includes(name)) changes[name] = (member as Schema[]).map(replaced);
    else if (name !== 'shape') changes[name] = replaced(member as Schema);
    else
      changes[name] = Object.fromEntries(
        Object.entries(member as Shape).map(([key, field]) => [key, replaced(field)]),
      );
  }
  return Object.keys(changes).length > 0 ? withDefinition(schema, changes) : schema;
}

/** Makes `rewrite` run once for each schema, so that it ends for one that holds itself. */
export function rewriter(rewrite: (schema: Schema) => Schema): (schema: Schema) => Schema {
  const copies = new WeakMap<Schema, Schema>();
  return function rewritten(schema) {
    const known = copies.get(schema);
    if (known) return known;
    // Stands in while the copy is made.
    copies.set(
      schema,
      z.lazy(() => rewritten(schema)),
    );
    const copy = rewrite(schema);
    copies.set(schema, copy);
    return copy;
  };
}

/**
 * Whether parsing may give a promise. Any refinement or transform may, as only running it would
 * tell.
 */
export function mayBeAsync(schema: Schema): boolean {
  return [...schemasIn(schema).keys()].some(({ _zod: { def } }) => {
    const { type, checks = [], keyType } = def as typeof def & { keyType?: Schema };
    return (
      ['custom', 'transform'].includes(type) ||
      'transform' in def ||
      checks.some((check) => check._zod.def.check === 'custom') ||
      (keyType !== undefined && mayBeAsync(keyType))
    );
  });
}

export const coercesBoolean = (schema: Schema): boolean =>
  kindOf(schema) === 'boolean' && coerces(schema);

function refusalOfText(schema: Schema): string | undefined {
  const kind = kindOf(schema);
  if (schema instanceof z.core.$ZodArray) return textSchemaProblem(schema._zod.def.element);
  if (kind === 'boolean') return 'z.boolean() refuses all text: use z.stringbool()';
  if (!coerces(schema) && ['number', 'bigint', 'date'].includes(kind))
    return `z.${kind}() refuses all text: use z.coerce.${kind}()`;
  return undefined;
}

/** Why a setting, which is given to this schema as text, would be misread by it, if it would. */
export function textSchemaProblem(schema: Schema): string | undefined {
  const inside = [...schemasIn(schema).keys()];
  if (inside.some(coercesBoolean))
    return 'z.coerce.boolean() reads "false" as true: use z.stringbool()';
  if (inside.some(isPreprocess)) return undefined;
  const refusals = alternativesOf(schema).map(refusalOfText);
  return refusals.every(Boolean) ? refusals[0] : undefined;
}
