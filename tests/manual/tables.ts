import { readFileSync } from 'node:fs';

/** Each `##` section of a page, with the cells of those table rows that begin with a name in code. */
export function sectionsOf(page) {
  const [, ...sections] = readFileSync(page, 'utf8').split(/^## /m);
  return sections.map((section) => ({
    title: section.split('\n')[0],
    rows: (section.match(/^\| `.*/gm) ?? []).map((row) =>
      row
        .split('|')
        .slice(1, -1)
        .map((cell) => cell.replaceAll('`', '').trim()),
    ),
  }));
}
