// What of the environment may be shown, and what must never be.
import type { Environment } from './environment.ts';
import type { SettingGroup } from './setting-groups.ts';

/** Shorter texts would be found in innocent log lines. */
const MIN_MASKED_LENGTH = 8;

const secretNamesOf = (groups: readonly SettingGroup[]): string[] =>
  groups.flatMap(({ secretSettings = [] }) => secretSettings);

export function maskEnvironment(
  { texts, variables }: Environment,
  groups: readonly SettingGroup[],
): Record<string, string> {
  const secretNames = secretNamesOf(groups);
  const shown = (name: string): string | undefined =>
    Object.hasOwn(texts, name) && !secretNames.includes(name) ? texts[name] : undefined;
  return Object.fromEntries(Object.keys(variables).map((name) => [name, shown(name) ?? '***']));
}

/** Each secret setting's text, each of its entries, and the password of one that is a URL. */
export function secretTexts({ texts }: Environment, groups: readonly SettingGroup[]): string[] {
  return secretNamesOf(groups).flatMap((name) => {
    const text = texts[name];
    if (text === undefined || text.startsWith('sqlite:')) return [];
    const urlPassword = /^[\w+]+:\/\/(?:[^:]*:)?(.+)@/.exec(text)?.[1];
    return [text, ...text.split(/\s*[,\n]\s*/), urlPassword ?? ''].filter(
      (part) => part.length >= MIN_MASKED_LENGTH,
    );
  });
}
