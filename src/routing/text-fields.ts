// A query or form is flat text, and clients spell lists and objects in it in several ways. The
// route's schema tells which of its fields are meant to be one.
import { z } from 'zod';
import { shapeOf, unwrap } from '../lib/schemas.ts';

type Fields = Record<string, unknown>;
type Schema = z.core.$ZodType;

/** `tag[]`, `tag[0]` or `filter[state][]`: the name, the first key, and the rest. */
const BRACKETED = /^([^[]+)\[([^[\]]*)\]((?:\[[^[\]]*\]){0,5})$/;

export function takesOnlyLists(schema: Schema): boolean {
  const inner = unwrap(schema);
  if (inner instanceof z.core.$ZodUnion) return inner._zod.def.options.every(takesOnlyLists);
  return inner instanceof z.core.$ZodArray || inner instanceof z.core.$ZodTuple;
}

export function takesFields(schema: Schema): boolean {
  const inner = unwrap(schema);
  return inner instanceof z.core.$ZodObject || inner instanceof z.core.$ZodRecord;
}

/**
 * Builds one list or object. Each entry has the text in the first brackets, any later brackets, and
 * the value.
 */
function gather(entries: [key: string, rest: string, value: unknown][], schema: Schema): unknown {
  const isList = !takesFields(schema) && entries.every(([key, rest]) => /^\d*$/.test(key + rest));
  if (isList)
    return entries.sort(([a], [b]) => Number(a) - Number(b)).flatMap(([, , value]) => value);

  const fields = Object.fromEntries(entries.map(([key, rest, value]) => [key + rest, value]));
  const inner = unwrap(schema);
  if (!(inner instanceof z.core.$ZodArray)) return arrangeFields(fields, shapeOf(schema));
  // A list of objects: items[0][name].
  const indexes = entries.map(([key]) => key);
  if (!indexes.every((key) => /^\d+$/.test(key))) return fields;
  const items = Object.fromEntries(indexes.map((index) => [index, inner._zod.def.element]));
  return Object.values(arrangeFields(fields, items));
}

/** Gives `fields` with each list and object of `shape` put together. All else stays as it came. */
export function arrangeFields(fields: Fields, shape: z.core.$ZodShape): Fields {
  const declared = (name: string): Schema | undefined =>
    Object.hasOwn(shape, name) ? shape[name] : undefined;
  const arranged = new Map<string, unknown>();
  const bracketed = new Map<string, Parameters<typeof gather>[0]>();

  for (const [written, value] of Object.entries(fields)) {
    const schema = declared(written);
    const [, name = '', key = '', rest = ''] = schema ? [] : (BRACKETED.exec(written) ?? []);
    if (declared(name)) {
      if (!bracketed.has(name)) bracketed.set(name, []);
      bracketed.get(name)?.push([key, rest, value]);
    } else {
      const isLoneItem = schema && !Array.isArray(value) && takesOnlyLists(schema);
      arranged.set(written, isLoneItem ? [value] : value);
    }
  }

  for (const [name, entries] of bracketed) {
    const value = gather(entries, declared(name) ?? z.unknown());
    // Given both ways, as in `tag=a&tag[]=b`: neither is dropped.
    arranged.set(name, arranged.has(name) ? [arranged.get(name), value].flat() : value);
  }
  return Object.fromEntries(arranged);
}
