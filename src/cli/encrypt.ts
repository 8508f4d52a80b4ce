import type { Command } from 'commander';
import { examples, fileCommand, iterationsFlag, type FileFlags } from './support/flags.ts';
import { readSecret } from './support/secrets.ts';
import { transformFile } from './support/transform-file.ts';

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
