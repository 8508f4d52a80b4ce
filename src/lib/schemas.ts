// Questions about zod schemas that are given text: settings, queries, headers and forms.
import { z } from 'zod';

type Schema = z.core.$ZodType;

/** A schema of zod 3 can validate, but cannot be inspected. */
export const isZod4 = (schema: object): boolean => '_zod' in schema;

/** The schema that first meets the value, without wrappers such as `optional` and `default`. */
export function unwrap(schema: Schema): Schema {
  if (!isZod4(schema)) return z.unknown();
  if (schema instanceof z.core.$ZodPipe) return unwrap(schema._zod.def.in);
  if (schema instanceof z.core.$ZodLazy) return unwrap(schema._zod.innerType);
  const { innerType } = schema._zod.def as { innerType?: Schema };
  return innerType ? unwrap(innerType) : schema;
}

export function shapeOf(schema: Schema | undefined): z.core.$ZodShape {
  const inner = schema && unwrap(schema);
  return inner instanceof z.core.$ZodObject ? inner._zod.def.shape : {};
}

/** Whether a body has a `z.file()` anywhere, and so comes as `multipart/form-data`. */
export function takesFiles(schema: Schema | undefined, seen = new Set<Schema>()): boolean {
  // A schema may hold itself.
  if (!schema || seen.has(schema)) return false;
  seen.add(schema);
  const inner = unwrap(schema);
  if (inner instanceof z.core.$ZodFile) return true;
  // The members that hold other schemas differ by kind: element, options, valueType and more.
  const members: unknown[] = Object.values(inner._zod.def).flat();
  return [...Object.values(shapeOf(inner)), ...members].some(
    (member) => member instanceof z.core.$ZodType && takesFiles(member, seen),
  );
}

/** The kinds of schema and check that call a function of the application's, or hide what they hold. */
const OPAQUE_KINDS: unknown[] = ['custom', 'transform', 'lazy', 'promise'];

/**
 * Whether parsing may give a promise. Any refinement or transform may, as only running it would
 * tell.
 */
export function mayBeAsync(part: object, seen = new Set<object>()): boolean {
  if (!isZod4(part)) return true;
  if (seen.has(part)) return false;
  seen.add(part);
  const definition = (part as { _zod: { def: Record<string, unknown> } })._zod.def;
  const { type, check, transform, shape = {} } = definition;
  if (OPAQUE_KINDS.includes(type) || OPAQUE_KINDS.includes(check) || transform) return true;
  return [...Object.values(definition).flat(), ...Object.values(shape as z.core.$ZodShape)].some(
    (member) =>
      typeof member === 'object' && member !== null && isZod4(member) && mayBeAsync(member, seen),
  );
}

/** Why a field that arrives as text would be misread by this schema, if it would. */
export function textSchemaProblem(schema: Schema): string | undefined {
  const inner = unwrap(schema);
  if (inner instanceof z.core.$ZodArray) return textSchemaProblem(inner._zod.def.element);
  const { type, coerce } = inner._zod.def as { type: string; coerce?: boolean };
  if (type === 'boolean') {
    const effect = coerce
      ? 'z.coerce.boolean() reads "false" as true'
      : 'z.boolean() refuses all text';
    return `${effect}: use z.stringbool()`;
  }
  if (!coerce && ['number', 'bigint', 'date'].includes(type))
    return `z.${type}() refuses all text: use z.coerce.${type}()`;
  return undefined;
}
