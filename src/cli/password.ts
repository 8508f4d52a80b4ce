import { isatty } from 'node:tty';
import { Option, type Command } from 'commander';
import { UsageError } from './support/failures.ts';
import { examples, passwordFileFlag, wholeNumber } from './support/flags.ts';
import { askHidden, readPasswordFile } from './support/secrets.ts';

interface Flags {
  passwordFile?: string;
  cost?: number;
  check?: string;
}

export function password(program: Command): void {
  program
    .command('password')
    .description('hash a password with bcrypt, or check one against a hash')
    .addOption(passwordFileFlag())
    .option(
      '--cost <number>',
      'from 4 to 16; each step doubles the work (default: 12)',
      wholeNumber,
    )
    .addOption(
      new Option('--check <hash>', 'print nothing, and fail unless the password fits').conflicts(
        'cost',
      ),
    )
    .addHelpText('after', '\nWithout a file, the password is read from a pipe, or is asked for.')
    .addHelpText(
      'after',
      examples('sealwire password > hash.txt', 'sealwire password --check "$(cat hash.txt)"'),
    )
    .action(run);
}

async function run({ passwordFile, cost, check }: Flags): Promise<void> {
  const { hashPassword, verifyPassword } = await import('../crypto/tools/passwords.ts');
  // Unlike the other commands, this one never reads SECRET_KEY, which is not a user's password.
  const confirm = check === undefined;
  const typed =
    passwordFile === undefined && isatty(0)
      ? await askHidden('Password', confirm)
      : await readPasswordFile(passwordFile ?? '-', { confirm });
  if (typed === undefined) throw new UsageError('No terminal to ask: use --password-file');

  if (check === undefined) {
    console.log(await hashPassword(typed, { cost }));
    return;
  }
  if (!(await verifyPassword(typed, check.trim()))) throw new Error('The password does not match');
}
