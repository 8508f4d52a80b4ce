/**
 * Whether at most `edits` edits turn `a` into `b`. An edit adds, removes or replaces a character,
 * or swaps two neighbours.
 */
export function withinEdits(a: string, b: string, edits: number): boolean {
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

/**
 * A message if one of `options` looks like a typo for a known name, which could leave a protection
 * off. Other unknown names are ignored.
 */
export function misspeltOption(options: object, known: readonly string[]): string | undefined {
  for (const name of Object.keys(options).filter((each) => !known.includes(each))) {
    const meant = known.find((each) =>
      withinEdits(name.toLowerCase(), each.toLowerCase(), each.length > 7 ? 2 : 1),
    );
    if (meant) return `${name} is not an option: did you mean ${meant}?`;
  }
  return undefined;
}
