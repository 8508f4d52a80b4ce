// The commands that turn one file into another under a secret.
import { Option, type Command } from 'commander';
import type { Secret } from '../crypto/secret.ts';
import { examples, fileCommand, iterationsFlag, type FileFlags } from './support/flags.ts';
import { openInput, withProgress } from './support/input.ts';
import { goesToTerminal, joined, writeOutput, type Output } from './support/output.ts';
import { readSecret } from './support/secrets.ts';

export function encrypt(program: Command): void {
  fileCommand(program, 'encrypt')
    .description('encrypt a file of any size, or a single message')
    .option('--format <name>', "stream, jwe, classic, or another package's", 'stream')
    .addOption(iterationsFlag())
    .addHelpText(
      'after',
      examples(
        'sealwire encrypt backup.tar -o backup.tar.sealed',
        'tar c photos | sealwire encrypt --key-file team.pem.pub > photos.sealed',
        `echo '{"message":"hi"}' | sealwire encrypt --format classic`,
      ),
    )
    .action(async (file: string | undefined, flags: FileFlags & { format: string }) => {
      const { encrypted } = await import('./support/formats.ts');
      await transformFile(file, flags, (input) =>
        encrypted(input, flags.format, () => readSecret(flags, { confirm: true }), flags),
      );
    });
}

export function decrypt(program: Command): void {
  fileCommand(program, 'decrypt')
    .description('decrypt a stream, a JWE or a classic envelope')
    .option('--format <name>', "read another package's format, such as iocane")
    .addHelpText(
      'after',
      examples(
        'sealwire decrypt backup.tar.sealed -o backup.tar',
        'curl -s localhost:8080/v1/system/time | sealwire decrypt',
        'sealwire decrypt old.txt --format string-cipher --option encoding=hex',
      ),
    )
    .action(async (file: string | undefined, flags: FileFlags & { format?: string }) => {
      const { decrypted } = await import('./support/formats.ts');
      await transformFile(file, flags, (input) =>
        decrypted(input, flags.format ?? 'stream', () => readSecret(flags), flags),
      );
    });
}

interface ConvertFlags extends FileFlags {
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
    .action(convertFile);
}

async function convertFile(file: string | undefined, flags: ConvertFlags): Promise<void> {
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

/** Reads `file`, and writes what `transform` makes of it to where the flags say. */
async function transformFile(
  file: string | undefined,
  { output }: FileFlags,
  transform: (input: AsyncIterable<Uint8Array>) => Promise<Output>,
): Promise<void> {
  const source = await openInput(file);
  const onTerminal = goesToTerminal(output);
  const input = onTerminal ? source[Symbol.asyncIterator]() : withProgress(source);
  try {
    const chunks = await transform({ [Symbol.asyncIterator]: () => input });
    await writeOutput(output, onTerminal ? endingInNewline(chunks) : chunks);
  } finally {
    // After a failure, a pipe that is still open would keep the process alive.
    await input.return?.();
  }
}

/** Keeps the shell's prompt off the last line. Files and pipes get the exact bytes. */
async function* endingInNewline(chunks: Output): AsyncIterable<Uint8Array> {
  const NEWLINE = 0x0a;
  let last = NEWLINE;
  for await (const chunk of joined(chunks)) {
    last = chunk.at(-1) ?? last;
    yield chunk;
  }
  if (last !== NEWLINE) yield Uint8Array.of(NEWLINE);
}
