import { StartupError } from '../../../lib/StartupError.ts';

/** A fault that waiting would not mend. `fix` never quotes the URL, which may hold a password. */
export function cannotOpen(code: string, fix?: string): StartupError {
  return new StartupError(`DATABASE_URL cannot be opened (${code})${fix ? `: ${fix}` : ''}`);
}
