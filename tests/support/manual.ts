import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './Workspace.ts';

/** Each page of the manual, by its path from the project's root. */
export const MANUAL_PAGES = [
  'README.md',
  'SECURITY.md',
  ...readdirSync(join(ROOT, 'wiki'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `wiki/${name}`),
];

/** The code blocks of a page in their order, each with its language. */
export function allBlocks(page) {
  const text = readFileSync(join(ROOT, page), 'utf8');
  const found = text.matchAll(/^```(\w*)\n(.*?)^```/gms);
  return Array.from(found, ([, language, code]) => ({ language, code }));
}

/** The code blocks in one language on a page, given by its path from the project's root. */
export function blocks(page, language) {
  const text = readFileSync(join(ROOT, page), 'utf8');
  const block = new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms');
  return Array.from(text.matchAll(block), ([, code]) => code);
}

/** What the `console.log(…); // output` lines of an example say that it prints. */
export function promisedOutput(code) {
  return Array.from(code.matchAll(/console\.log\(.*\); \/\/ (.*\n)/g), ([, line]) => line);
}
