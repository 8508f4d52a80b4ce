// Prepares a schema for values that arrive as text: in a path, a query, a header or a form. The copy
// reads each text as the type that the schema wants in that place, so a union's options each read it
// in their own way, and the application's refinements and transforms run as they were written.
import { StatusCodes } from 'http-status-codes';
import { z } from 'zod';
import { ApiError, statusError } from '../../abstractions/errors.ts';
import {
  alternativesOf,
  isPreprocess,
  isStructured,
  kindOf,
  membersOf,
  rewriter,
  shapeOf,
  takesFields,
  takesLists,
  withChildren,
  type Schema,
} from '../../lib/schemas.ts';
import { JsonText, parseJson } from '../../middleware/body/json.ts';
import { forJson } from './json-values.ts';
import { choiceReader, readingText, refuse, type Reader } from './scalars.ts';

type Fields = Record<string, unknown>;
/** A query or form repeats a name for each item. A path or header puts commas between them. */
type ListStyle = 'repeats' | 'commas';

/** The key under which a field's value passes to its schema. It is no part of a problem's path. */
export const CARRIED = '\0';
const MAX_BRACKETS = 6;
const OPAQUE = ['any', 'unknown', 'custom', 'transform'];
const CONVERTED = ['number', 'bigint', 'date', 'boolean'];

const isFields = (value: unknown): value is Fields =>
  typeof value === 'object' &&
  value !== null &&
  !(value instanceof Blob) &&
  !Array.isArray(value) &&
  !(value instanceof JsonText);
const isBlank = (value: unknown): boolean =>
  Array.isArray(value) ? value.every(isBlank) : typeof value === 'string' && value.trim() === '';

export const takesAnyText = (schema: Schema): boolean =>
  alternativesOf(schema).some((each) =>
    ['string', 'template_literal', ...OPAQUE].includes(kindOf(each)),
  );

const listsText = (schema: Schema): boolean =>
  takesLists(schema) &&
  !membersOf(schema).some(isStructured) &&
  membersOf(schema).some(takesAnyText);

/** Whether the application's own function, or no check at all, meets the value as it came. */
export function seesRawValue(schema: Schema): boolean {
  if (schema instanceof z.core.$ZodLazy) return seesRawValue(schema._zod.innerType);
  const { innerType, in: input } = schema._zod.def as { innerType?: Schema; in?: Schema };
  const inner = innerType ?? input;
  return inner ? seesRawValue(inner) : OPAQUE.includes(kindOf(schema));
}

/** Whether an empty text means something to `schema`. If not, it is a field that was left blank. */
function takesBlank(schema: Schema): boolean {
  if (seesRawValue(schema)) return true;
  if (schema instanceof z.core.$ZodLazy) return takesBlank(schema._zod.innerType);
  if (schema instanceof z.core.$ZodString)
    return [schema, ...(schema._zod.def.checks ?? [])].every(
      ({ _zod: { def } }) =>
        !('format' in def) ||
        /^(?:regex|(?:low|upp)ercase|base64(?:url)?|hex)$/.test(String(def.format)),
    );
  if (schema instanceof z.core.$ZodPipe) {
    const converts = alternativesOf(schema._zod.def.out).every((each) =>
      CONVERTED.includes(kindOf(each)),
    );
    return !converts && takesBlank(schema._zod.def.in);
  }
  const { innerType, element, left, options } = schema._zod.def as Partial<
    Record<'innerType' | 'element' | 'left', Schema> & { options: Schema[] }
  >;
  // A list may hold itself.
  const inner = innerType ?? left ?? (element && !takesLists(element) ? element : undefined);
  return (inner ? [inner] : options)?.some(takesBlank) ?? schema._zod.values?.has('') ?? false;
}

/** What an object's reader knows of one field. */
interface FieldRule {
  schema: Schema;
  /** A blank stays text, becomes null, or counts as absent. */
  blank: '' | null | undefined;
}

function ruleFor(schema: Schema): FieldRule {
  if (takesBlank(schema)) return { schema, blank: '' };
  const isNullable =
    kindOf(schema) === 'nullable' || alternativesOf(schema).some((each) => kindOf(each) === 'null');
  return { schema, blank: isNullable && !schema._zod.optin ? null : undefined };
}

/**
 * Takes the first brackets off each name for which `schemaOf` has a schema. So `tag[]=a` gives a list
 * under `tag`, and `filter[state][]=open` gives `{ 'state[]': 'open' }` under `filter`.
 */
function grouped(
  fields: Fields,
  schemaOf: (name: string) => Schema | undefined,
  declared: Fields = {},
): Map<string, unknown> {
  const values = new Map<string, unknown>();
  const groups = new Map<string, [string, unknown][]>();
  for (const [written, value] of Object.entries(fields)) {
    const name = written.slice(0, Math.max(written.indexOf('['), 0));
    if (!name || Object.hasOwn(declared, written) || !schemaOf(name)) {
      values.set(written, value);
      continue;
    }
    const brackets = written.slice(name.length);
    if (!/^(?:\[[^[\]]*\]){1,6}$/.test(brackets))
      throw statusError(
        StatusCodes.BAD_REQUEST,
        `A field's name may end in up to ${MAX_BRACKETS} pairs of brackets, as in filter[state][]`,
      );
    const entries = groups.get(name) ?? [];
    entries.push([brackets.slice(1).replace(']', ''), value]);
    groups.set(name, entries);
  }
  for (const [name, entries] of groups) {
    const value = listOrFields(Object.fromEntries(entries), schemaOf(name) ?? z.unknown());
    // Given both ways, as in `tag=a&tag[]=b`: neither is dropped.
    values.set(name, values.has(name) ? [values.get(name), value].flat() : value);
  }
  return values;
}

function listOrFields(fields: Fields, schema: Schema): unknown {
  const isIndexed = Object.keys(fields).every((key) => /^(?:\d+(?:\[|$)|$)/.test(key));
  const takesIndexAsName = takesFields(schema) && !takesLists(schema) && !('' in fields);
  if (!isIndexed || takesIndexAsName) return fields;
  const item = z.union(membersOf(schema));
  return [...grouped(fields, () => item)]
    .sort(([a], [b]) => Number(a) - Number(b))
    .flatMap(([index, value]) => (index === '' || !takesLists(item) ? value : [value]));
}

const splitAtCommas = (text: string): string[] => text.split(',').map((item) => item.trim());

/** In a path or header, OpenAPI spells an object as its names and values in turn: `x,1,y,2`. */
function pairsOf(value: unknown): unknown {
  const items: unknown = typeof value === 'string' ? splitAtCommas(value) : value;
  if (!Array.isArray(items) || items.length % 2 === 1) return value;
  return Object.fromEntries(
    items.flatMap((name: string, index) => (index % 2 ? [] : [[name, items[index + 1]]])),
  );
}

function fieldsReader(schema: Schema, style: ListStyle): Reader {
  const {
    shape = {},
    catchall,
    valueType,
  } = schema._zod.def as { shape?: Record<string, Schema>; catchall?: Schema; valueType?: Schema };
  const others = catchall ?? valueType;
  const rules = new Map(Object.entries(shape).map(([name, field]) => [name, ruleFor(field)]));
  const otherRule = others && kindOf(others) !== 'never' ? ruleFor(others) : undefined;
  const structuredOthers = others && isStructured(others) ? others : undefined;
  const schemaOf = (name: string): Schema | undefined =>
    rules.get(name)?.schema ?? structuredOthers;

  return (given, context) => {
    const value = style === 'commas' ? pairsOf(given) : given;
    if (value instanceof Blob) refuse(context, 'Expected fields, and not a file');
    if (!isFields(value)) return value;
    const values = grouped(value, schemaOf, shape);
    for (const [name, each] of values) {
      const rule = rules.get(name) ?? otherRule;
      if (!rule || rule.blank === '' || !isBlank(each)) continue;
      if (rule.blank === null) values.set(name, null);
      else values.delete(name);
    }
    return Object.fromEntries(values);
  };
}

function listReader(schema: Schema, style: ListStyle): Reader {
  const holdsObjects = membersOf(schema).some(takesFields);
  return (value) => {
    if (typeof value === 'string' && style === 'commas') return splitAtCommas(value);
    const isLoneItem =
      value !== undefined &&
      value !== null &&
      !Array.isArray(value) &&
      (holdsObjects || !isFields(value));
    return isLoneItem ? [value] : value;
  };
}

/** Lets a list or object come as JSON text too. What is inside that has JSON's own types. */
function orJson(schema: Schema, asText: Schema): Schema {
  if (!isStructured(schema) || seesRawValue(schema)) return asText;
  const [isList, isObject] = [takesLists(schema), takesFields(schema)];
  const mayBeText = takesAnyText(schema);
  const mayBeItem = listsText(schema);

  function jsonIn(value: unknown): string | undefined {
    if (value instanceof JsonText)
      return isObject || !/^\s*\{/.test(value.text) ? value.text : undefined;
    if (typeof value !== 'string' || mayBeText) return undefined;
    const [opening] = value.trimStart();
    const isJson = opening === '{' ? isObject : opening === '[' && isList && !mayBeItem;
    return isJson ? value : undefined;
  }
  const read: Reader = (value, context) => {
    const text = jsonIn(value);
    if (text === undefined)
      return value === undefined ? { isJson: false } : { isJson: false, [CARRIED]: value };
    try {
      return { isJson: true, [CARRIED]: parseJson(text, 'This') };
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      refuse(context, error.message);
      return undefined;
    }
  };
  const either = z.discriminatedUnion('isJson', [
    z.object({ isJson: z.literal(true), [CARRIED]: forJson(schema) }),
    z.object({ isJson: z.literal(false), [CARRIED]: asText }),
  ]);
  return z.preprocess(read, either).transform((carrier) => carrier[CARRIED]);
}

/** zod finds the option by looking into each for the field, which a reader in front of it would hide. */
function discriminated(
  schema: z.core.$ZodDiscriminatedUnion,
  adapt: (schema: Schema) => Schema,
): Schema {
  const name = schema._zod.def.discriminator;
  const valuesIn = ({ _zod }: Schema): Set<z.util.Literal> =>
    (_zod.propValues?.[name] ?? new Set()) as Set<z.util.Literal>;
  const values = valuesIn(schema);
  const readChoice = choiceReader(values);
  const union = withChildren(schema, (option) => {
    const field = z.literal([...valuesIn(option)]);
    return z.pipe<Schema, Schema>(
      z.looseObject({ [name]: valuesIn(option).has(undefined) ? field.optional() : field }),
      adapt(option),
    );
  });
  return z.preprocess((value, context) => {
    if (!isFields(value) || !Object.hasOwn(value, name)) return value;
    const isAbsent = value[name] === '' && !values.has('');
    return { ...value, [name]: isAbsent ? undefined : readChoice(value[name], context) };
  }, union);
}

/** An option that would drop another option's field, such as a filter, must not be the one that fits. */
function keepingFields(union: Schema, option: Schema, adapted: Schema): Schema {
  const isClosed = alternativesOf(option).every(
    (each) => each instanceof z.core.$ZodObject && !each._zod.def.catchall,
  );
  const foreign = Object.keys(shapeOf(union)).filter(
    (name) => !Object.hasOwn(shapeOf(option), name),
  );
  if (!isClosed || foreign.length === 0) return adapted;
  return z.preprocess((value, context) => {
    const isForeign = ([written, each]: [string, unknown]): boolean =>
      foreign.some((name) => written === name || written.startsWith(`${name}[`)) && !isBlank(each);
    if (isFields(value) && Object.entries(value).some(isForeign))
      refuse(context, 'Has fields that do not go together');
    return value;
  }, adapted);
}

const isAnyString = (schema: Schema): boolean =>
  kindOf(schema) === 'string' && !('format' in schema._zod.def) && !schema._zod.def.checks?.length;

function textAdapter(style: ListStyle): (schema: Schema) => Schema {
  const member = (schema: Schema): Schema => orJson(schema, adapt(schema));

  const adapt = rewriter((schema): Schema => {
    const kind = kindOf(schema);
    if (kind === 'object' || kind === 'record')
      return z.preprocess(fieldsReader(schema, style), withChildren(schema, member));
    if (kind === 'array' || kind === 'tuple')
      return z.preprocess(listReader(schema, style), withChildren(schema, member));
    if (schema instanceof z.core.$ZodDiscriminatedUnion) {
      const union = discriminated(schema, adapt);
      return style === 'commas' ? z.preprocess(pairsOf, union) : union;
    }
    if (schema instanceof z.core.$ZodUnion) {
      // Beside `z.string()`, nothing says that `007` is a number.
      const staysText = schema._zod.def.options.some(isAnyString);
      return withChildren(schema, (option) =>
        staysText && !isStructured(option)
          ? forJson(option)
          : keepingFields(schema, option, adapt(option)),
      );
    }
    if (isPreprocess(schema)) return withChildren(schema, member);
    if (kind === 'pipe')
      return withChildren(schema, (side, name) => (name === 'in' ? adapt(side) : forJson(side)));

    const copy = withChildren(schema, adapt);
    const { values = new Set() } = schema._zod;
    if (kind === 'nullable' && !takesAnyText(schema) && !listsText(schema) && !values.has('null'))
      return z.preprocess(choiceReader(new Set([null])), copy);
    const isChoice = ['literal', 'enum', 'null'].includes(kind);
    if (isChoice && [...values].some((value) => typeof value !== 'string'))
      return z.preprocess(choiceReader(values), copy);
    return readingText(copy);
  });
  return adapt;
}

export const forText = { repeats: textAdapter('repeats'), commas: textAdapter('commas') };
