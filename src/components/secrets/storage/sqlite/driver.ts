import { createRequire, isBuiltin } from 'node:module';
import { StartupError } from '../../../../lib/StartupError.ts';

const PORT = '@photostructure/sqlite';

/** What to `require` for SQLite: Node's own module, or before Node 22.13 its prebuilt port. */
export function findDriver(): string {
  if (isBuiltin('node:sqlite')) return 'node:sqlite';
  try {
    // A CommonJS bundle has no `import.meta.url`.
    const here = (import.meta.url as string | undefined) ?? __filename;
    return createRequire(here).resolve(PORT);
  } catch {
    throw new StartupError(
      `this Node has no node:sqlite: use Node 22.13 or later, install the optional package ${PORT}, or use PostgreSQL`,
    );
  }
}
