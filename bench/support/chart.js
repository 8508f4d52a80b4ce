import { writeFileSync } from 'node:fs';

const FILE = new URL('../../wiki/throughput.svg', import.meta.url);
const [WIDTH, LABEL_WIDTH, LONGEST_BAR, TOP, STEP] = [720, 290, 370, 44, 26];

/** The README's chart: a group of bars for each load. */
export function drawChart(groups) {
  const most = Math.max(...groups.flatMap(({ bars }) => bars.map(({ value }) => value)));
  const shapes = [];
  let y = TOP;
  for (const { title, bars } of groups) {
    shapes.push(`<text x="16" y="${y + 20}" font-weight="bold">${title}</text>`);
    y += STEP;
    for (const { name, value, isOurs } of bars) {
      const length = Math.round((value / most) * LONGEST_BAR);
      shapes.push(
        `<text x="${LABEL_WIDTH - 10}" y="${y + 15}" text-anchor="end">${name}</text>`,
        `<rect x="${LABEL_WIDTH}" y="${y}" width="${length}" height="20" rx="3" fill="${isOurs ? '#0b6e69' : '#a3acb5'}"/>`,
        `<text x="${LABEL_WIDTH + length + 8}" y="${y + 15}">${value.toFixed(2)}</text>`,
      );
      y += STEP;
    }
  }
  const height = y + 8;
  writeFileSync(
    FILE,
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" font-family="sans-serif" font-size="14" fill="#1f2328">
<rect width="100%" height="100%" rx="6" fill="#fff"/>
<text x="16" y="30">Requests a second in one process, with plaintext Fastify as 1. Longer is better.</text>
${shapes.join('\n')}
</svg>
`,
  );
}
