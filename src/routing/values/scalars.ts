// Reads numbers, booleans, BigInts and dates from text. JavaScript's own conversions, which `z.coerce`
// uses, make 0 of a blank, 16 of `0x10`, and the 1st of March of the 30th of February.
import { z } from 'zod';
import { coerces, kindOf, withDefinition, type Schema } from '../../lib/schemas.ts';
import { losesDigits } from '../../middleware/body/json.ts';

/** Gives the value for the schema behind it. What it cannot read, it leaves for that to refuse. */
export type Reader = (value: unknown, context: z.RefinementCtx) => unknown;

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
/** Bounded, because the time to convert digits grows faster than their number. */
const INTEGER = /^[+-]?\d{1,1000}$/;
const BOOLEAN = z.stringbool();
const ISO_DATES = [
  z.regexes.date,
  z.regexes.datetime({ offset: true, precision: null }),
  z.regexes.datetime({ offset: true, precision: -1 }),
];

export function refuse(context: z.RefinementCtx, message: string): void {
  context.issues.push({ code: 'custom', message, input: context.value });
}

const fromText =
  (read: (text: string, context: z.RefinementCtx) => unknown): Reader =>
  (value, context) =>
    typeof value === 'string' ? (read(value.trim(), context) ?? value) : value;

const readNumber = fromText((text, context) => {
  if (!DECIMAL.test(text)) return undefined;
  const number = Number(text);
  const underflows = number === 0 && /^[^e1-9]*[1-9]/i.test(text);
  if (underflows || losesDigits(text)) refuse(context, 'This number cannot be kept exactly');
  return number;
});

const readBoolean = fromText((text) => BOOLEAN.safeParse(text).data);

const readBigInt = fromText((text) => (INTEGER.test(text) ? BigInt(text) : undefined));

const readDate = fromText((text, context) => {
  const date = new Date(text.length < 50 ? text : NaN);
  // The last is the form of HTTP's own headers.
  if (!ISO_DATES.some((form) => form.test(text)) && date.toUTCString() !== text)
    refuse(
      context,
      'Expected a date such as 2030-01-31, or one with a time and a zone such as 2030-01-31T09:00:00Z',
    );
  return date;
});

/** A literal or enum may have numbers, booleans and null among its values. */
export function choiceReader(values: ReadonlySet<unknown>): Reader {
  return (value) => {
    if (typeof value !== 'string' || values.has(value)) return value;
    const isNumber = DECIMAL.test(value) && !losesDigits(value);
    const readings = [isNumber ? Number(value) : value, BOOLEAN.safeParse(value).data ?? value];
    if (value === 'null' && values.has(null)) return null;
    return readings.find((reading) => values.has(reading)) ?? value;
  };
}

const READERS: Partial<Record<string, Reader>> = {
  number: readNumber,
  boolean: readBoolean,
  bigint: readBigInt,
  date: readDate,
};

/** Such as a database's decimal or id, which has a `toString` of its own. */
const isInstance = (value: unknown): boolean =>
  typeof value === 'object' &&
  value !== null &&
  !Array.isArray(value) &&
  !z.util.isPlainObject(value) &&
  !(value instanceof Blob);

/** What `z.coerce` may make of a value that is not text, without changing its meaning. */
function coerced(value: unknown, kind: string): unknown {
  if (kind === 'boolean') return value === 0 || value === 1 ? value === 1 : value;
  if (kind === 'date') return typeof value === 'number' ? new Date(value) : value;
  if (kind === 'bigint') return Number.isSafeInteger(value) ? BigInt(value as number) : value;
  const isScalar =
    typeof value === 'bigint' ||
    (kind === 'string' && ['number', 'boolean'].includes(typeof value));
  return isScalar || isInstance(value) ? String(value) : value;
}

/** A copy of a scalar's schema that reads text as well. Any other schema is given back. */
export function readingText(schema: Schema): Schema {
  const kind = kindOf(schema);
  const read = READERS[kind];
  if (!coerces(schema)) return read ? z.preprocess(read, schema) : schema;
  const exact = withDefinition(schema, { coerce: false });
  return z.preprocess((given, context) => {
    const value = coerced(given, kind);
    return read ? read(value, context) : value;
  }, exact);
}
