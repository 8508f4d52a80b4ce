// The client's options, as flags of the commands that call a service.
import { InvalidArgumentError, type Command } from 'commander';
import type { FetchOptions } from '../../client/index.ts';
import { decodeText } from '../../config/text.ts';
import { UsageError } from './failures.ts';
import { passwordFileFlag, wholeNumber } from './flags.ts';
import { openInput, readAll, type Input } from './input.ts';
import { readPassword, readServiceSecret, type SecretFlags } from './secrets.ts';

const MAX_FILE_BYTES = 256 * 1024 ** 2;

export interface ClientFlags extends SecretFlags {
  header?: string[];
  sealedHeader?: string[];
  classic?: true;
  strict?: true;
  forwardSecrecy?: true;
  retries?: number;
}

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function addClientFlags(command: Command): Command {
  return command
    .option('-H, --header <line>', '"Name: value", or @file; repeatable', collect)
    .option('--key-file <file>', "seal to this public key (JWK or PEM), not the service's own list")
    .option('--strict', 'refuse to go on without a --key-file or a secret')
    .option('--sealed-header <name>', 'seal this header too; repeatable', collect)
    .option('--forward-secrecy', 'seal so that a later theft of the private key opens nothing')
    .option(
      '--retries <count>',
      'send again after a failure; a write still runs at most once',
      wholeNumber,
    )
    .option('--classic', 'use classic encryption, and ask for the secret if SECRET_KEY is not set')
    .addOption(passwordFileFlag().conflicts('keyFile'))
    .addHelpText(
      'after',
      '\nWith a secret (also SECRET_KEY from ./.env) it speaks classic; otherwise it seals.',
    );
}

/** The `fetch` that the flags describe. */
export async function openClient(baseUrl: string, flags: ClientFlags): Promise<typeof fetch> {
  const { createFetch } = await import('../../client/index.ts');
  const { sealedHeader: sealedHeaders, forwardSecrecy, retries } = flags;
  const mode = await chooseMode(flags);
  if (flags.strict && mode.publicKey === undefined && mode.secret === undefined)
    throw new UsageError('--strict needs a --key-file or a secret');
  return createFetch({ baseUrl, sealedHeaders, forwardSecrecy, retries, ...mode });
}

async function chooseMode(flags: ClientFlags): Promise<Partial<FetchOptions>> {
  const isClassic = flags.classic ?? flags.passwordFile !== undefined;
  if (isClassic && flags.forwardSecrecy)
    throw new UsageError('--forward-secrecy is for the sealed exchange, not classic encryption');
  if (flags.keyFile !== undefined) {
    if (flags.classic) throw new UsageError('--key-file is for the sealed exchange, not --classic');
    return { publicKey: await readPublicKey(flags.keyFile) };
  }
  if (isClassic) return { secret: await readPassword(flags) };
  return flags.forwardSecrecy ? {} : { secret: await readServiceSecret(flags) };
}

/** The client reads its key only at the first call, which for a proxy is long after the start. */
async function readPublicKey(path: string): Promise<string> {
  const { pinnedChannel } = await import('../../client/channel.ts');
  const publicKey = decodeText(await readFile(path));
  try {
    await pinnedChannel(publicKey);
  } catch (cause) {
    throw new Error(`${path} must hold a public P-256 key, as a JWK or PEM`, { cause });
  }
  return publicKey;
}

export function httpUrl(text: string): string {
  const url = text.includes('://') ? text : `http://${text}`;
  if (/^https?:/i.test(url) && URL.canParse(url)) return url;
  throw new InvalidArgumentError('It must be an http or https URL.');
}

export function readInput(input: Input, path: string): Promise<Buffer> {
  return readAll(input, MAX_FILE_BYTES, `${path} is too large to send`);
}

async function readFile(path: string): Promise<Buffer> {
  return readInput(await openInput(path), path);
}

export async function readHeaders({ header: given = [] }: ClientFlags): Promise<Headers> {
  const headers = new Headers();
  for (const each of given) {
    const text = each.startsWith('@') ? decodeText(await readFile(each.slice(1))) : each;
    for (const line of text.split(/[\r\n]+/).filter((candidate) => candidate.trim())) {
      const [, name, value = ''] = /^([\w-]+):([\t -~]*)$/.exec(line) ?? [];
      // Without the line itself, which may hold a credential.
      if (!name) throw new UsageError('Write each header as "Name: value", in ASCII');
      headers.append(name, value);
    }
  }
  return headers;
}

/** Replaces "fetch failed", which says nothing, with its cause. Other errors stay as they are. */
export function explainFailure(error: unknown, baseUrl: string): unknown {
  if (!(error instanceof TypeError && error.cause)) return error;
  const cause = error.cause as NodeJS.ErrnoException;
  return new Error(`Cannot reach ${baseUrl}: ${cause.code ?? cause.message}`, { cause });
}
