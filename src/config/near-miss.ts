import { withinEdits } from '../lib/edit-distance.ts';
import { ENCRYPTION_VARIABLES } from './schema.ts';

const words = (name: string): string[] => name.toUpperCase().match(/[A-Z\d]+/g) ?? [];

function resembles(name: string, setting: string): boolean {
  const [given, known] = [words(name), words(setting)];
  // The same words in another order or case are a typo. With a word more, as in S3_SECRET_KEY, they
  // name another variable.
  if (known.every((word) => given.includes(word))) return given.length === known.length;
  return withinEdits(given.join(''), known.join(''), setting.length > 10 ? 2 : 1);
}

/** A message if `name` looks like a typo for an encryption setting, which would then stay off. */
export function nearMiss(
  name: string,
  known: readonly string[],
  candidates = ENCRYPTION_VARIABLES,
): string | undefined {
  if (known.includes(name)) return undefined;
  const meant = candidates.find((setting) => resembles(name, setting));
  return meant && `${name} is not a setting: did you mean ${meant}?`;
}
