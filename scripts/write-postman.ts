import { mkdirSync, writeFileSync } from 'node:fs';
import { postmanFiles } from './postman-files.ts';

mkdirSync('wiki/postman', { recursive: true });
for (const [path, text] of Object.entries(await postmanFiles())) {
  writeFileSync(path, text);
  console.log(`Wrote ${path}`);
}
