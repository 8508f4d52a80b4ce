// Records as a picture, and as a table.
import type { LabRecord } from './Records.ts';

const [WIDTH, HEIGHT, MARGIN] = [480, 150, 30];

/** Draws `record` among the other results of its test, which come oldest first. */
export function chartOf(record: LabRecord, series: LabRecord[]): string {
  const { low, high } = record;
  const x = (index: number): number =>
    MARGIN + (index * (WIDTH - 2 * MARGIN)) / (series.length - 1);
  const y = (value: number): number => 105 - (70 * (value - low)) / (high - low);
  const line = series.map(({ value }, index) => `${x(index)},${y(value)}`);
  const points = series.map(({ id, value, date }, index) => {
    const month = new Date(date).toLocaleDateString('en', { month: 'short', timeZone: 'UTC' });
    const look = id === record.id ? 'r="6" fill="#0b6b63"' : 'r="4" fill="#fff"';
    return `<circle cx="${x(index)}" cy="${y(value)}" ${look} stroke="#0b6b63" stroke-width="2"/>
      <text x="${x(index)}" y="${y(value) - 11}" fill="#16282c">${value}</text>
      <text x="${x(index)}" y="${HEIGHT - 6}" fill="#566a6e">${month}</text>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${HEIGHT}"
      viewBox="0 0 ${WIDTH} ${HEIGHT}" font-family="system-ui, sans-serif" font-size="12" text-anchor="middle">
    <style>@media (max-width: 400px) { text { font-size: 17px } }</style>
    <rect y="${y(high)}" width="${WIDTH}" height="${y(low) - y(high)}" rx="8" fill="#e3f3f0"/>
    <polyline points="${line.join(' ')}" fill="none" stroke="#0b6b63" stroke-opacity=".45" stroke-width="2"/>
    ${points.join('')}
  </svg>`;
}

/** The apostrophe keeps a spreadsheet from running a user's text as a formula. */
const cell = (value: string | number): string =>
  `"${String(value)
    .replace(/^\s*[=+\-@]/, "'$&")
    .replaceAll('"', '""')}"`;

export function csvOf(records: LabRecord[]): string {
  const columns = ['id', 'date', 'test', 'value', 'unit', 'note'] as const;
  const rows = [columns, ...records.map((record) => columns.map((name) => record[name]))];
  // Excel needs the byte order mark to read UTF-8.
  return `\uFEFF${rows.map((row) => `${row.map(cell).join()}\r\n`).join('')}`;
}
