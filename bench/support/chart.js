import { writeFileSync } from 'node:fs';
import { whole } from './report.js';

const FILE = new URL('../../wiki/throughput.svg', import.meta.url);
const [WIDTH, LABEL_WIDTH, LONGEST_BAR, TOP, STEP] = [720, 210, 430, 52, 32];

/** The README's chart. */
export function drawChart(bars) {
  const most = Math.max(...bars.map(({ value }) => value));
  const rows = bars.map(({ name, value, isOurs }, index) => {
    const [y, length] = [TOP + index * STEP, Math.round((value / most) * LONGEST_BAR)];
    return `<text x="${LABEL_WIDTH - 10}" y="${y + 16}" text-anchor="end">${name}</text>
<rect x="${LABEL_WIDTH}" y="${y}" width="${length}" height="22" rx="3" fill="${isOurs ? '#0b6e69' : '#a3acb5'}"/>
<text x="${LABEL_WIDTH + length + 8}" y="${y + 16}">${whole(value)}</text>`;
  });
  const height = TOP + bars.length * STEP + 8;
  writeFileSync(
    FILE,
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="14" fill="#1f2328">
<rect width="100%" height="100%" rx="6" fill="#fff"/>
<text x="16" y="30" font-weight="bold">Requests a second on a small GET, one process. Only classic and sealed encrypt.</text>
${rows.join('\n')}
</svg>
`,
  );
}
