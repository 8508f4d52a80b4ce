import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const LIBRARY_FOLDER = /^.*node_modules\/(@[^/]+\/)?[^/]+/;
const HEADING = 'This package contains code of these libraries, each under its own licence.';
const RULE = `\n\n${'-'.repeat(80)}\n\n`;

function noticeOf(folder) {
  const read = (file) => readFileSync(join(folder, file), 'utf8').trim();
  const { name, version, license } = JSON.parse(read('package.json'));
  const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
  if (files.length === 0) throw new Error(`${name} has no licence file, so it cannot be bundled`);
  return [`${name} ${version} (${license})`, ...files.map(read)].join('\n\n');
}

/** The name, version and licence of each library that one of these files belongs to. */
export function thirdPartyLicenses(files) {
  const folders = new Set(files.flatMap((file) => LIBRARY_FOLDER.exec(file)?.[0] ?? []));
  return `${[HEADING, ...[...folders].map(noticeOf).sort()].join(RULE)}\n`;
}
