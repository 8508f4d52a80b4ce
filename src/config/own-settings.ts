// Checks of the application's declaration of its settings, rather than of their values.
import { withinEdits } from '../lib/edit-distance.ts';
import { textSchemaProblem } from '../lib/schemas.ts';
import { ENCRYPTION_VARIABLES } from './schema.ts';
import type { SettingGroup } from './setting-groups.ts';

/** Without these the service would fall back to development, or to plaintext. */
const KEPT_BY_THE_SERVICE = ['NODE_ENV', ...ENCRYPTION_VARIABLES];
const CONFIG_MEMBERS = ['isLocal', 'maskedEnv', 'secrets', 'warnings', 'reading'];

/** With `secretSettings` misspelt, the secrets would reach the logs. */
export function optionProblems(options: object): string[] {
  return Object.keys(options).flatMap((name) => {
    const meant = ['settings', 'secretSettings'].find((known) => withinEdits(name, known, 2));
    return meant && meant !== name ? `${name} is not an option: did you mean ${meant}?` : [];
  });
}

export function declarationProblems({ settings, secretSettings = [] }: SettingGroup): string[] {
  if (typeof secretSettings === 'string') return ['secretSettings must be a list of names'];
  const problems: string[] = [];
  for (const [name, schema] of Object.entries<unknown>(settings)) {
    if (KEPT_BY_THE_SERVICE.includes(name) || CONFIG_MEMBERS.includes(name))
      problems.push(`${name} belongs to the service: give your own setting another name`);
    else if (!('safeParse' in Object(schema)))
      problems.push(`${name} needs a zod schema in settings, such as z.string()`);
  }
  for (const name of secretSettings)
    if (!Object.hasOwn(settings, name))
      problems.push(`${name} is in secretSettings, but not in settings: add it there`);
  return problems;
}

export function declarationWarnings({ settings }: SettingGroup): string[] {
  return Object.entries(settings).flatMap(([name, schema]) => {
    const problem = textSchemaProblem(schema);
    return problem ? `${name} arrives as text, and ${problem}` : [];
  });
}
