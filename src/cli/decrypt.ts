import type { Command } from 'commander';
import { examples, fileCommand, type FileFlags } from './support/flags.ts';
import { readSecret } from './support/secrets.ts';
import { transformFile } from './support/transform-file.ts';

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
