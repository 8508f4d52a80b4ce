import { Option, type Command } from 'commander';
import type { Secret } from '../crypto/secret.ts';
import { examples, fileCommand, iterationsFlag, type FileFlags } from './support/flags.ts';
import { joined } from './support/parts.ts';
import { readSecret } from './support/secrets.ts';
import { transformFile } from './support/transform-file.ts';

interface Flags extends FileFlags {
  from: string;
  to: string;
  newPasswordFile?: string;
  newKeyFile?: string;
  newContext?: string;
}

const FORMATS_WITH_CONTEXT = ['stream', 'jwe'];

export function convert(program: Command): void {
  fileCommand(program, 'convert')
    .description("re-encrypt another package's ciphertext, with no plaintext on disk")
    .requiredOption('--from <format>', 'the format of the input, such as iocane')
    .addOption(
      new Option('--to <format>', 'the format to write')
        .choices(['stream', 'jwe', 'classic'])
        .default('stream'),
    )
    .option('--new-password-file <file>', 'write under this password (default: the same secret)')
    .option('--new-key-file <file>', 'write under this key')
    .option('--new-context <text>', 'write with this context (default: the same context)')
    .addOption(iterationsFlag())
    .addHelpText(
      'after',
      examples(
        'sealwire convert --from iocane-stream old.enc -o new.sealed',
        'sealwire convert --from timoa --password-file old.txt --new-key-file new.key --to jwe < row.txt',
      ),
    )
    .action(run);
}

async function run(file: string | undefined, flags: Flags): Promise<void> {
  const { decrypted, encrypted } = await import('./support/formats.ts');
  const { from, option, context, iterations, output } = flags;
  const { newKeyFile: keyFile, newPasswordFile: passwordFile, newContext = context } = flags;
  const oldContext = FORMATS_WITH_CONTEXT.includes(from) ? context : undefined;
  const reading = { option, context: oldContext, output };
  const writing = { context: newContext, iterations, output };

  let asked: Promise<Secret> | undefined;
  const oldSecret = (): Promise<Secret> => (asked ??= readSecret(flags));
  const newSecret = (): Promise<Secret> =>
    (keyFile ?? passwordFile) === undefined
      ? oldSecret()
      : readSecret({ keyFile, passwordFile, output }, { confirm: true });

  await transformFile(file, flags, async (input) => {
    const plaintext = await decrypted(input, from, oldSecret, reading);
    return encrypted(joined(plaintext), flags.to, newSecret, writing);
  });
}
