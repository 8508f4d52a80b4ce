// Backs up and restores a SQLite database with nothing but Node. The backup passes through standard
// output and input, so that in a container every file is made by the user who runs the service.
import { backUp, restore } from './storage/sqlite/backup.ts';

const USAGE = `Usage: node sqlite-tool.js backup DATABASE > BACKUP
       node sqlite-tool.js restore DATABASE < BACKUP`;

const [command, path, ...extra] = process.argv.slice(2);
try {
  if (!path || extra.length > 0) throw new Error(USAGE);
  if (command === 'backup' && !process.stdout.isTTY) await backUp(path, process.stdout);
  else if (command === 'restore' && !process.stdin.isTTY) {
    const { records, replaced } = await restore(path, process.stdin);
    console.log(`Records restored: ${records}`);
    if (replaced) console.log(`The earlier files are in ${replaced}`);
  } else throw new Error(USAGE);
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
