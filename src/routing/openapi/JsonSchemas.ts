import { z } from 'zod';

export type JsonSchema = z.core.JSONSchema.BaseSchema;

/** zod repeats these as long patterns, from which Swagger UI would invent examples. */
const STANDARD_FORMAT = /^(date|time|date-time|duration|email|hostname|ipv[46]|uri|uuid)$/;

/** Turns zod schemas into the JSON Schema of one OpenAPI document. */
export class JsonSchemas {
  /** Schemas that refer to their own parts, and so need an address in the document. */
  readonly components: Record<string, JsonSchema> = {};

  convert(schema: z.ZodType, io: 'input' | 'output'): JsonSchema {
    const converted = z.toJSONSchema(schema, {
      io,
      unrepresentable: 'any',
      override({ zodSchema, jsonSchema }) {
        if (zodSchema instanceof z.ZodDate)
          Object.assign(jsonSchema, { type: 'string', format: 'date-time' });
        if (STANDARD_FORMAT.test(jsonSchema.format ?? '')) delete jsonSchema.pattern;
      },
    });
    const text = JSON.stringify({ ...converted, $schema: undefined });
    const name = `Schema${Object.keys(this.components).length + 1}`;
    const addressed = text.replaceAll('"$ref":"#', `"$ref":"#/components/schemas/${name}`);
    const result = JSON.parse(addressed) as JsonSchema;
    if (addressed !== text) this.components[name] = result;
    return result;
  }
}

/** Asks the schema without running it, which would run its owner's code. */
export function isRequired(schema: z.ZodType): boolean {
  return (
    'required' in z.toJSONSchema(z.object({ schema }), { io: 'input', unrepresentable: 'any' })
  );
}
