// Flags and help text that several commands share.
import { InvalidArgumentError, Option, type Command } from 'commander';
import type { StreamOptions } from '../../crypto/options.ts';
import type { SecretFlags } from './secrets.ts';

export interface FileFlags extends SecretFlags {
  option?: Record<string, string | number>;
  context?: string;
  iterations?: StreamOptions['iterations'];
}

export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}

export function wholeNumber(text: string): number {
  if (/^\d+$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number.');
}

function numberOrText(text: string): string | number {
  return /^\d+$/.test(text) ? Number(text) : text;
}

function collectOption(text: string, earlier: FileFlags['option']): FileFlags['option'] {
  const [, name, value] = /^(\w+)=(.*)$/s.exec(text) ?? [];
  if (!name || !value) throw new InvalidArgumentError('Write it as name=value.');
  return { ...earlier, [name]: name === 'salt' ? value : numberOrText(value) };
}

export function passwordFileFlag(): Option {
  return new Option('--password-file <file>', 'read the password from a file');
}

export function keyFileFlag(): Option {
  return new Option('--key-file <file>', 'read a raw key (hex), a PEM key or a JWK from a file');
}

export function iterationsFlag(): Option {
  return new Option(
    '--iterations <level|count>',
    'work to guess a password: fast, standard, high, maximum (the default) or a count',
  ).argParser(numberOrText);
}

/** A command that turns one file into another under a secret. */
export function fileCommand(program: Command, name: string): Command {
  return program
    .command(name)
    .argument('[file]', 'the input (default: standard input)')
    .option('-o, --output <file>', 'write here, only once all is done (default: standard output)')
    .addOption(passwordFileFlag())
    .addOption(keyFileFlag())
    .option('--context <text>', 'what the data is for; decrypting needs the same text')
    .option(
      '--option <name=value>',
      "an option of another package's format; repeatable",
      collectOption,
    )
    .addHelpText(
      'after',
      '\nWithout a file for the secret, it is SECRET_KEY (also from ./.env), or is asked for.',
    );
}
