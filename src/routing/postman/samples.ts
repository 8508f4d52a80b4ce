// The values that a request is filled with: the route's example, or else plain ones of the right type.
import { z } from 'zod';
import { takesFiles } from '../../lib/schemas.ts';
import {
  asJson,
  BIGINT_PATTERN,
  correctForHttp,
  isRequired,
  standalone,
  type JsonSchema,
} from '../openapi/json-schema.ts';
import type { Route } from '../route.ts';
import { forJson } from '../values/json-values.ts';
import { forText } from '../values/text-values.ts';

const PARTS = ['params', 'query', 'headers', 'body'] as const;
type Part = (typeof PARTS)[number];
export type Fields = Record<string, unknown>;

export const MAX_SAMPLE_LENGTH = 100;
const FORMATTED: Partial<Record<string, string>> = {
  date: '2030-01-01',
  'date-time': '2030-01-01T00:00:00Z',
  duration: 'PT1H',
  email: 'name@example.com',
  hostname: 'example.com',
  ipv4: '192.0.2.1',
  ipv6: '2001:db8::1',
  uri: 'https://example.com/',
  uuid: '00000000-0000-4000-8000-000000000000',
};

function sampleText({ format = '', minLength = 0, maxLength }: JsonSchema): string {
  const length = Math.min(minLength, MAX_SAMPLE_LENGTH);
  return FORMATTED[format] ?? 'text'.padEnd(length, 'x').slice(0, maxLength);
}

function sampleNumber({ minimum, exclusiveMinimum, maximum = Infinity }: JsonSchema): number {
  const least = typeof exclusiveMinimum === 'number' ? exclusiveMinimum + 1 : minimum;
  return Math.min(least ?? 1, maximum);
}

/** A media type that `accepted`, such as `image/*`, lets through. */
export function sampleType(accepted = '*/*'): string {
  return accepted === '*/*' ? 'application/octet-stream' : accepted.replace('*', 'example');
}

function sampleFile(json: JsonSchema): File {
  const { contentMediaType } = json.anyOf?.[0] ?? json;
  return new File([sampleText(json)], 'sample', { type: sampleType(contentMediaType) });
}

/** Has only what the schema requires. References are not followed, so recursion ends. */
function sample(schema: unknown): unknown {
  const json = Object(schema) as JsonSchema;
  if (json.format === 'binary') return sampleFile(json);
  const [given] = json.examples ?? json.enum ?? ('const' in json ? [json.const] : []);
  if (given !== undefined) return given;
  const [choice] = json.anyOf ?? json.oneOf ?? [];
  if (choice) return sample(choice);
  if (json.allOf && !json.type) return Object.assign({}, ...json.allOf.map(sample));
  if (json.pattern === BIGINT_PATTERN) return '1';

  const { properties = {}, required = [], prefixItems, items, minItems = 0 } = json;
  switch ([json.type].flat()[0]) {
    case 'object':
      return Object.fromEntries(required.map((name) => [name, sample(properties[name])]));
    case 'array': {
      const length = Math.min(minItems, MAX_SAMPLE_LENGTH);
      return (prefixItems ?? Array.from({ length }, () => items)).map(sample);
    }
    case 'string':
      return sampleText(json);
    case 'integer':
    case 'number':
      return sampleNumber(json);
    case 'boolean':
      return true;
    default:
      return null;
  }
}

/** A file keeps zod's own list of its media types. */
function correctAllButFiles(schema: z.core.$ZodType, json: JsonSchema): void {
  if (!(schema instanceof z.core.$ZodFile)) correctForHttp(schema, json);
}

export function sampleOf(route: Route, part: Part): unknown {
  const schema: z.ZodType | undefined = route[part];
  const given = route.example?.[part];
  const example = takesFiles(schema) ? given : asJson(given);
  if (!schema || (part === 'body' && (example !== undefined || !isRequired(schema))))
    return example;
  const invented = sample(standalone(schema, 'input', { override: correctAllButFiles }));
  return part === 'body' ? invented : { ...(invented as Fields), ...(example as Fields) };
}

/** Names each part whose sample its own route would refuse. */
export async function refusedSamples(routes: readonly Route[]): Promise<[Route, Part][]> {
  const refused: [Route, Part][] = [];
  for (const route of routes) {
    for (const part of PARTS) {
      try {
        const schema = route[part];
        const adapt = part === 'body' ? forJson : forText.repeats;
        if (schema) await z.parseAsync(adapt(schema), sampleOf(route, part));
      } catch {
        refused.push([route, part]);
      }
    }
  }
  return refused;
}
