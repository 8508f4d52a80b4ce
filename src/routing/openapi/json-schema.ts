// zod's own conversion to JSON Schema, corrected for what really travels over HTTP.
import { z } from 'zod';

export type JsonSchema = z.core.JSONSchema.BaseSchema;
/** A request must fit a schema's input side, and an answer its output side. */
export type Side = 'input' | 'output';
type Schema = z.core.$ZodType;

export const BIGINT_PATTERN = '^-?[0-9]+$';
/** zod repeats these as long patterns, from which Swagger UI would invent examples. */
const STANDARD_FORMAT = /^(date|time|date-time|duration|email|hostname|ipv[46]|uri|uuid)$/;

/** A value as JSON holds it, with a BigInt as its digits. Gives `undefined` if JSON cannot hold it. */
export function asJson(value: unknown): unknown {
  try {
    return JSON.parse(
      JSON.stringify(value, (_key, each: unknown) =>
        typeof each === 'bigint' ? String(each) : each,
      ),
    );
  } catch {
    return undefined;
  }
}

/** What `.meta()` says of each schema, but with the `id` that `nameOf` chooses. */
export class Metadata extends z.core.$ZodRegistry<z.GlobalMeta> {
  readonly #nameOf: (schema: Schema) => string | undefined;

  constructor(nameOf: (schema: Schema) => string | undefined = () => undefined) {
    super();
    this.#nameOf = nameOf;
  }

  override get(schema: Schema): z.GlobalMeta {
    const given = asJson({ ...z.globalRegistry.get(schema), id: this.#nameOf(schema) });
    return given as z.GlobalMeta;
  }
}

/** The regular expressions that a string schema holds its values to. */
export function patternsOf(schema: Schema): RegExp[] {
  const definitions = [schema, ...(schema._zod.def.checks ?? [])].map(({ _zod }) => _zod.def);
  return definitions.flatMap((definition) => (definition as { pattern?: RegExp }).pattern ?? []);
}

export function dropPatterns(json: JsonSchema): void {
  delete json.pattern;
  // That is where zod puts several.
  if (json.type === 'string') delete json.allOf;
}

export function correctForHttp(schema: Schema, json: JsonSchema): void {
  if (schema instanceof z.core.$ZodDate)
    Object.assign(json, { type: 'string', format: 'date-time' });
  if (schema instanceof z.core.$ZodBigInt)
    Object.assign(json, { type: 'string', pattern: BIGINT_PATTERN });
  if (schema instanceof z.core.$ZodFile) {
    // Swagger UI offers its file chooser only for the simplest spelling, so a choice goes into words.
    const types = json.anyOf?.map(({ contentMediaType }) => contentMediaType);
    if (types) json.description ??= `One of ${types.join(', ')}`;
    delete json.anyOf;
    delete json.contentEncoding;
  }
  // zod means a frozen value. To OpenAPI it is a field that no request may have.
  if (schema instanceof z.core.$ZodReadonly && !z.globalRegistry.get(schema)?.readOnly)
    delete json.readOnly;

  if (STANDARD_FORMAT.test(json.format ?? '')) delete json.pattern;
  // JSON Schema has no flags, and without this one the pattern would refuse valid text.
  if (patternsOf(schema).some(({ ignoreCase }) => ignoreCase)) dropPatterns(json);
  if (json.minimum === Number.MIN_SAFE_INTEGER) delete json.minimum;
  if (json.maximum === Number.MAX_SAFE_INTEGER) delete json.maximum;
  if ('default' in json) json.default = asJson(json.default);
}

/**
 * One schema by itself, with no named parts. Gives `undefined` if zod cannot convert it, as when
 * the function that makes a default throws.
 */
export function standalone(
  schema: Schema,
  io: Side,
  {
    target,
    override = correctForHttp,
  }: { target?: 'draft-7'; override?: typeof correctForHttp } = {},
): JsonSchema | undefined {
  try {
    const converted = z.toJSONSchema(schema, {
      io,
      target,
      metadata: new Metadata(),
      unrepresentable: 'any',
      override: ({ zodSchema, jsonSchema }) => override(zodSchema, jsonSchema),
    });
    delete converted.$schema;
    return converted;
  } catch {
    return undefined;
  }
}

/** Asks the schema without running it, which would run its owner's code. */
export function isRequired(schema: Schema): boolean {
  const holder = standalone(z.object({ schema }), 'input');
  return holder ? 'required' in holder : schema._zod.optin === undefined;
}
