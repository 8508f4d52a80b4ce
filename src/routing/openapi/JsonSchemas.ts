import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import { correctForHttp, Metadata, standalone, type JsonSchema, type Side } from './json-schema.ts';
import { claimName, componentName } from './names.ts';

type Schema = z.core.$ZodType;
type Definitions = Record<string, JsonSchema>;

interface Conversion {
  schemas: Map<Schema, JsonSchema>;
  /** The schemas that have a name or hold themselves. The others refer to them. */
  definitions: Definitions;
}

const DEFINITION = '#/$defs/';
/** What zod calls a schema that holds itself and has no name. */
const UNNAMED = /^__schema\d+$/;

/** A copy of `json` in which each reference to a definition is what `replace` gives for its name. */
function replaceReferences(json: JsonSchema, replace: (name: string) => JsonSchema): JsonSchema {
  return JSON.parse(JSON.stringify(json), (_key, value: unknown) => {
    const { $ref, ...siblings } = Object(value) as { $ref?: unknown };
    const isReference = typeof $ref === 'string' && $ref.startsWith(DEFINITION);
    return isReference ? { ...replace($ref.slice(DEFINITION.length)), ...siblings } : value;
  }) as JsonSchema;
}

/** `z.json()` holds itself in a way that TypeScript refuses, and says no more than `{}` does. */
function isAnyJson(name: string, { anyOf }: JsonSchema): boolean {
  const spelled = JSON.stringify(anyOf ?? []).replaceAll(`"${DEFINITION}${name}"`, '"#"');
  return spelled === JSON.stringify(standalone(z.json(), 'input')?.anyOf);
}

/** The names under which a request and an answer differ, in themselves or in a part. */
function namesThatDiffer(input: Definitions, output: Definitions): Set<string> {
  const shared = Object.keys(input).filter((name) => Object.hasOwn(output, name));
  const differing = new Set(shared.filter((name) => !isDeepStrictEqual(input[name], output[name])));
  // The loop also visits the names that it adds.
  for (const part of differing)
    for (const name of shared)
      if (JSON.stringify(input[name]).includes(`"${DEFINITION}${part}"`)) differing.add(name);
  return differing;
}

/**
 * The JSON Schemas of one OpenAPI document. A schema with `.meta({ id: 'User' })` becomes the
 * component `User`. If requests use it too and may differ, as with a default, theirs is `UserInput`.
 */
export class JsonSchemas {
  readonly components: Definitions = {};
  readonly #converted = {
    input: new Map<Schema, JsonSchema>(),
    output: new Map<Schema, JsonSchema>(),
  };
  readonly #names = new Map<Schema, string>();
  readonly #takenNames = new Set<string>();
  readonly #defaultNames: ReadonlyMap<Schema, string>;

  /** All are converted at once: only then is it known which names requests and answers share. */
  constructor(used: Record<Side, Schema[]>, defaultNames: ReadonlyMap<Schema, string>) {
    this.#defaultNames = defaultNames;
    const input = this.#convert(used.input, 'input');
    const output = this.#convert(used.output, 'output');
    const differing = namesThatDiffer(input.definitions, output.definitions);

    const outputNames = new Map<string, string>();
    const inputNames = new Map<string, string>();
    for (const name of Object.keys({ ...output.definitions, ...input.definitions })) {
      const published = UNNAMED.test(name) ? claimName('Recursive', this.#takenNames) : name;
      outputNames.set(name, published);
      inputNames.set(
        name,
        differing.has(name) ? claimName(`${published}Input`, this.#takenNames) : published,
      );
    }
    this.#publish(output, 'output', outputNames);
    this.#publish(input, 'input', inputNames);
  }

  /** A schema that could not be converted is described as any value. */
  of(schema: Schema, side: Side): JsonSchema {
    return this.#converted[side].get(schema) ?? {};
  }

  #nameOf(schema: Schema): string | undefined {
    const id = z.globalRegistry.get(schema)?.id ?? this.#defaultNames.get(schema);
    if (id && !this.#names.has(schema))
      this.#names.set(schema, claimName(componentName(id), this.#takenNames));
    return this.#names.get(schema);
  }

  #convert(used: Schema[], io: Side): Conversion {
    const convertible = [...new Set(used)].filter((schema) => standalone(schema, io));
    const { properties = {}, $defs = {} } = z.toJSONSchema(
      z.object(Object.fromEntries(convertible.entries())),
      {
        io,
        metadata: new Metadata((schema) => this.#nameOf(schema)),
        unrepresentable: 'any',
        override({ zodSchema, jsonSchema }) {
          correctForHttp(zodSchema, jsonSchema);
          // Clients that are made from the document must not break when an answer gains a field.
          if (zodSchema instanceof z.core.$ZodObject && !zodSchema._zod.def.catchall)
            delete jsonSchema.additionalProperties;
        },
      },
    );
    return {
      schemas: new Map(
        convertible.map((schema, index) => [schema, properties[index] as JsonSchema]),
      ),
      definitions: $defs,
    };
  }

  #publish({ schemas, definitions }: Conversion, side: Side, names: Map<string, string>): void {
    const entries = Object.entries(definitions);
    const anyJson = new Set(entries.filter((entry) => isAnyJson(...entry)).map(([name]) => name));
    const addressed = (json: JsonSchema): JsonSchema =>
      replaceReferences(json, (name) =>
        anyJson.has(name) ? {} : { $ref: `#/components/schemas/${names.get(name) ?? name}` },
      );

    for (const [name, json] of entries)
      if (!anyJson.has(name)) this.components[names.get(name) ?? name] = addressed(json);
    for (const [schema, json] of schemas) this.#converted[side].set(schema, addressed(json));
  }
}
