import { ENCRYPTION_VARIABLES, VARIABLES } from './schema.ts';

/** Edits between two words, where swapping two neighbours counts as one. */
function withinEdits(a: string, b: string, edits: number): boolean {
  if (Math.abs(a.length - b.length) > edits) return false;
  if (a === b) return true;
  const [restA, restB] = [a.slice(1), b.slice(1)];
  if (a.charCodeAt(0) === b.charCodeAt(0)) return withinEdits(restA, restB, edits);
  const swapped = a.startsWith(b.charAt(1) + b.charAt(0));
  return (
    edits > 0 &&
    (withinEdits(restA, b, edits - 1) ||
      withinEdits(a, restB, edits - 1) ||
      withinEdits(restA, restB, edits - 1) ||
      (swapped && withinEdits(a.slice(2), b.slice(2), edits - 1)))
  );
}

const words = (name: string): string[] => name.toUpperCase().match(/[A-Z\d]+/g) ?? [];

function resembles(name: string, setting: string): boolean {
  const [given, known] = [words(name), words(setting)];
  // The same words in another order or case are a slip; with one more (S3_SECRET_KEY) they are
  // another variable.
  if (known.every((word) => given.includes(word))) return given.length === known.length;
  return withinEdits(given.join(''), known.join(''), setting.length > 10 ? 2 : 1);
}

/** A message if `name` looks like a slip for an encryption setting, which would then stay off. */
export function nearMiss(name: string, candidates = ENCRYPTION_VARIABLES): string | undefined {
  if (VARIABLES.includes(name)) return undefined;
  const meant = candidates.find((setting) => resembles(name, setting));
  return meant && `${name} is not a setting: did you mean ${meant}?`;
}
