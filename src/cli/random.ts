import { Option, type Command } from 'commander';
import { ALPHABETS, randomBytes, randomString, randomUuid } from '../crypto/tools/random.ts';
import { UsageError } from './support/failures.ts';
import { examples, wholeNumber } from './support/flags.ts';
import { goesToTerminal, writeOutput } from './support/output.ts';

interface Flags {
  type: keyof typeof ALPHABETS | 'uuid' | 'bytes';
  alphabet?: string;
  count: number;
}

export function random(program: Command): void {
  const types = [...Object.keys(ALPHABETS), 'uuid', 'bytes'];
  program
    .command('random')
    .description('print random strings, UUIDs or bytes')
    .argument('[length]', 'in characters or bytes', wholeNumber, 32)
    .addOption(
      new Option('--type <type>', 'slug has no vowels; paper has no look-alikes')
        .choices(types)
        .default('alphanumeric'),
    )
    .addOption(new Option('--alphabet <characters>', 'draw from these').conflicts('type'))
    .option('-n, --count <number>', 'how many', wholeNumber, 1)
    .addHelpText(
      'after',
      examples(
        'sealwire random',
        'sealwire random 12 --type paper -n 10',
        'sealwire random 6 --alphabet 0123456789',
      ),
    )
    .action(async (length: number, flags: Flags) => {
      if (flags.type === 'bytes' && goesToTerminal()) {
        throw new UsageError('The output is binary: use a pipe, or --type hex');
      }
      await writeOutput('-', values(length, flags));
    });
}

function* values(length: number, { type, alphabet, count }: Flags): Iterable<Uint8Array> {
  for (let made = 0; made < count; made++) {
    if (type === 'bytes') yield randomBytes(length);
    else if (type === 'uuid') yield Buffer.from(`${randomUuid()}\n`);
    else yield Buffer.from(`${randomString(length, alphabet ?? ALPHABETS[type])}\n`);
  }
}
