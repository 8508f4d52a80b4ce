// Results are printed as Markdown tables.
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
export const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);
export const whole = (value) => Math.round(value).toLocaleString('en');

export function heading(...cells) {
  row(...cells);
  row(...cells.map(() => '---'));
}

export const atLeast = (what, value, limit) => [what, value, `≥ ${limit}`, value >= limit];
export const atMost = (what, value, limit) => [what, value, `≤ ${limit}`, value <= limit];
export const below = (what, value, limit) => [what, value, `< ${limit}`, value < limit];

/** Prints the targets, and gives whether all of them hold. */
export function targets(...list) {
  heading('figure', 'measured', 'target');
  for (const [what, value, limit, holds] of list) {
    const shown = value >= 100 || Number.isInteger(value) ? whole(value) : value.toFixed(2);
    row(what, shown, holds ? limit : `${limit}: MISSED`);
  }
  return list.every(([, , , holds]) => holds);
}
