// Results are printed as Markdown tables.
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

export function shown(value) {
  if (typeof value === 'string') return value;
  if (Math.abs(value) >= 100) return Math.round(value).toLocaleString('en');
  return value.toFixed(Math.abs(value) >= 10 ? 1 : 2);
}

export const row = (...cells) => console.log(`| ${cells.map(shown).join(' | ')} |`);

export function heading(...cells) {
  row(...cells);
  row(...cells.map(() => '---'));
}
