import { InvalidArgumentError, type Command } from 'commander';
import type { FetchOptions } from '../client/index.ts';
import { decodeText } from '../config/text.ts';
import { UsageError } from './support/failures.ts';
import { examples, passwordFileFlag } from './support/flags.ts';
import { openInput, readAll } from './support/input.ts';
import { writeOutput } from './support/output.ts';
import { readPassword, readServiceSecret } from './support/secrets.ts';

const MAX_FILE_BYTES = 256 * 1024 ** 2;

interface Flags {
  request?: string;
  header?: string[];
  data?: string;
  include?: true;
  output?: string;
  baseUrl?: string;
  classic?: true;
  passwordFile?: string;
  keyFile?: string;
}

function httpUrl(text: string): string {
  const url = text.includes('://') ? text : `http://${text}`;
  if (/^https?:/i.test(url) && URL.canParse(url)) return url;
  throw new InvalidArgumentError('It must be an http or https URL.');
}

export function request(program: Command): void {
  program
    .command('request')
    .description('call an encrypted API, and print its decrypted answer')
    .argument('<url>', 'what to call', httpUrl)
    .option('-X, --request <method>', 'the method (default: GET, or POST with -d)')
    .option(
      '-H, --header <line>',
      '"Name: value", or @file; repeatable',
      (line, earlier?: string[]) => [...(earlier ?? []), line],
    )
    .option('-d, --data <body>', 'the body, or @file, or @- (JSON, unless -H gives a Content-Type)')
    .option('-i, --include', 'print the status and headers too')
    .option('-o, --output <file>', 'write the body here, only once all of it is verified')
    .option('--base-url <url>', "the service's root, if that is not the URL's origin", httpUrl)
    .option('--key-file <file>', "seal to this public key (JWK or PEM), not the service's own list")
    .option('--classic', 'use classic encryption, and ask for the secret if SECRET_KEY is not set')
    .addOption(passwordFileFlag().conflicts('keyFile'))
    .addHelpText(
      'after',
      '\nWith a secret (also SECRET_KEY from ./.env) it speaks classic; otherwise it seals.',
    )
    .addHelpText(
      'after',
      examples(
        'sealwire request localhost:8080/v1/system/time',
        `sealwire request localhost:8080/v1/system/echo -d '{"message":"Hello"}'`,
        'sealwire request https://api.example.com/v1/secrets --key-file public-key.json -H @headers.txt',
      ),
    )
    .action(run);
}

async function readFile(path: string): Promise<Buffer> {
  return readAll(await openInput(path), MAX_FILE_BYTES, `${path} is too large to send`);
}

async function readHeaders(given: string[]): Promise<Headers> {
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

async function chooseMode(flags: Flags): Promise<Partial<FetchOptions>> {
  if (flags.keyFile !== undefined) {
    if (flags.classic) throw new UsageError('--key-file is for the sealed exchange, not --classic');
    return { publicKey: decodeText(await readFile(flags.keyFile)) };
  }
  if (flags.classic ?? flags.passwordFile !== undefined)
    return { secret: await readPassword(flags) };
  return { secret: await readServiceSecret(flags) };
}

async function run(url: string, flags: Flags): Promise<void> {
  const { data, output, baseUrl = new URL(url).origin } = flags;
  const headers = await readHeaders(flags.header ?? []);
  const body = data?.startsWith('@') ? Uint8Array.from(await readFile(data.slice(1))) : data;
  if (body !== undefined && !headers.has('content-type'))
    headers.set('content-type', 'application/json');
  const method = flags.request ?? (body === undefined ? 'GET' : 'POST');
  if (body !== undefined && /^(GET|HEAD)$/i.test(method))
    throw new UsageError(`${method} takes no body: leave out -d, or give another -X`);

  const { createFetch } = await import('../client/index.ts');
  const send = createFetch({ baseUrl, ...(await chooseMode(flags)) });
  const response = await send(url, { method, headers, body }).catch((error: unknown) => {
    // "fetch failed" says nothing; its cause does.
    const cause =
      error instanceof TypeError ? (error.cause as NodeJS.ErrnoException | undefined) : undefined;
    throw cause
      ? new Error(`Cannot reach ${baseUrl}: ${cause.code ?? cause.message}`, { cause })
      : error;
  });

  if (flags.include) {
    const lines = [...response.headers].map(([name, value]) => `${name}: ${value}`);
    console.log([`${response.status} ${response.statusText}`, ...lines, ''].join('\n'));
  }
  // An error is shown, but never replaces a file.
  await writeOutput(response.ok ? output : undefined, response.body ?? []);
  if (process.stdout.isTTY) console.log();
  if (!response.ok) throw new Error(`The answer has status ${response.status}`);
}
