import { errorCode } from '../error-code.ts';
import { StartupError } from '../../../../lib/StartupError.ts';
import { cannotOpen } from '../cannot-open.ts';

const FIXES: Partial<Record<string, string>> = {
  SQLITE_NOTADB: 'the file is not a SQLite database',
  SQLITE_CORRUPT: 'the file is damaged: restore a backup',
  SQLITE_CANTOPEN: 'it must name a file on a local disk',
  SQLITE_READONLY: 'this user must be able to write to the file and its folder',
};

/** A `StartupError` with the fix, or `undefined` for a fault that may pass by itself. */
export function permanentFault(error: unknown): StartupError | undefined {
  if (error instanceof StartupError) return error;
  const fix = FIXES[errorCode(error)];
  return fix === undefined ? undefined : cannotOpen(errorCode(error), fix);
}
