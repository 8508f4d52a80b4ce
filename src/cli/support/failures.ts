import { getSystemErrorMap } from 'node:util';
import { CommanderError } from 'commander';
import { CryptoError } from '../../crypto/errors.ts';
import { errorCode } from '../../lib/error-code.ts';

const FAILURE = 1;
const WRONG_USAGE = 2;

/** The command was called wrongly, as opposed to having failed at its work. */
export class UsageError extends Error {}

/** Names the file that the user gave, in place of a system call and a temporary name. */
export function fileError(verb: 'read' | 'write', path: string, cause: unknown): Error {
  const { errno = 0 } = cause as NodeJS.ErrnoException;
  const reason = getSystemErrorMap().get(errno)?.[1] ?? String(cause);
  return new Error(`Cannot ${verb} ${path}: ${reason}`, { cause });
}

/** Tells the user what went wrong, and gives the exit code. */
export function report(error: unknown): number {
  // Commander has printed its own message, or the help.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : WRONG_USAGE;
  // The reader, such as `head`, has closed the pipe. That needs no message.
  if (errorCode(error) === 'EPIPE') return FAILURE;

  console.error(`error: ${error instanceof Error ? error.message : String(error)}`);
  const badArgument = error instanceof CryptoError && error.code === 'InvalidArgument';
  return badArgument || error instanceof UsageError ? WRONG_USAGE : FAILURE;
}
