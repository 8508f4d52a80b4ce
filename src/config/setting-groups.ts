// The service, each built-in feature and the application all declare their settings alike.
import type { z } from 'zod';

export type SettingSchemas = Record<string, z.ZodType>;

export interface SettingGroup<Schemas = SettingSchemas, Name = string> {
  /** A schema for each variable. It gets the variable's text, or `undefined` if that is not set. */
  settings: Schemas;
  /** The settings that are masked in logs, and may also be given as `NAME_FILE`. */
  secretSettings?: readonly Name[];
}

export type SettingValues<Schemas> = { readonly [Name in keyof Schemas]: z.output<Schemas[Name]> };

export function variablesOf(groups: readonly SettingGroup[]): string[] {
  return groups.flatMap(({ settings, secretSettings = [] }) => [
    ...Object.keys(settings),
    ...secretSettings.map((name) => `${name}_FILE`),
  ]);
}

export const secretNamesOf = (groups: readonly SettingGroup[]): string[] =>
  groups.flatMap(({ secretSettings = [] }) => secretSettings);

/** Whether a whole number has more digits than JavaScript's numbers hold, as an id may. */
const wasRounded = (text: string | undefined, value: unknown): boolean =>
  [value]
    .flat()
    .some((each) => typeof each === 'number' && Math.abs(each) > Number.MAX_SAFE_INTEGER) &&
  /\d{16}/.test(text ?? '');

function describe(name: string, { path: [entry], message }: z.core.$ZodIssue): string {
  const subject = typeof entry === 'number' ? `${name}, entry ${entry + 1},` : name;
  // Our messages continue the sentence; zod's begin one of their own.
  return /^[a-z]/.test(message) ? `${subject} ${message}` : `${subject} is not valid: ${message}`;
}

function parseSetting(
  name: string,
  schema: z.ZodType,
  text: string | undefined,
): { value?: unknown; problems: string[] } {
  try {
    const { data, error } = schema.safeParse(text);
    if (wasRounded(text, data))
      return {
        problems: [
          `${name} has too many digits for a number: declare it as z.string() or z.coerce.bigint()`,
        ],
      };
    if (!error) return { value: data, problems: [] };
    if (text === undefined) return { problems: [`${name} is missing`] };
    // The default stands in, so that the rules between settings can still be checked.
    return {
      value: schema.safeParse(undefined).data,
      problems: error.issues.map((issue) => describe(name, issue)),
    };
  } catch {
    // What was thrown, such as by JSON.parse, may quote the text.
    return { problems: [`${name} is not valid: its schema threw an error`] };
  }
}

export function parseGroup(
  { settings }: SettingGroup,
  texts: Record<string, string | undefined>,
): { values: Record<string, unknown>; problems: string[] } {
  const values: Record<string, unknown> = {};
  const problems: string[] = [];
  for (const [name, schema] of Object.entries(settings)) {
    const result = parseSetting(name, schema, texts[name]);
    values[name] = result.value;
    problems.push(...result.problems);
  }
  return { values, problems };
}

/** Every problem begins with the variable that it is about. */
export function isAbout(problem: string, group: SettingGroup): boolean {
  return variablesOf([group]).includes(/^\w*/.exec(problem)?.[0] ?? '');
}
