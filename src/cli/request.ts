import { Option, type Command } from 'commander';
import { answerBody } from './support/answer-body.ts';
import {
  addClientFlags,
  explainFailure,
  httpUrl,
  openClient,
  readHeaders,
  type ClientFlags,
} from './support/client-flags.ts';
import { UsageError } from './support/failures.ts';
import { examples } from './support/flags.ts';
import { readBody } from './support/input.ts';
import { writeOutput } from './support/output.ts';

interface Flags extends ClientFlags {
  request?: string;
  data?: string;
  dataRaw?: string;
  include?: true;
  baseUrl?: string;
}

export function request(program: Command): void {
  const command = program
    .command('request')
    .description('call an encrypted API, and print its decrypted answer')
    .argument('<url>', 'what to call', httpUrl)
    .option('-X, --request <method>', 'the method (default: GET, or POST with -d)')
    .option('-d, --data <body>', 'the body, or @file, or @- (JSON, unless -H gives a Content-Type)')
    .addOption(
      new Option('--data-raw <body>', 'the same, but a leading @ is text').conflicts('data'),
    )
    .option('-i, --include', 'print the status and headers too')
    .option('-o, --output <file>', 'write the body here, only once all of it is verified')
    .option('--base-url <url>', "the service's root, if that is not the URL's origin", httpUrl);
  addClientFlags(command)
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

async function run(url: string, flags: Flags): Promise<void> {
  const { data, dataRaw, output, baseUrl = new URL(url).origin } = flags;
  const headers = await readHeaders(flags);
  if (dataRaw !== undefined && !headers.has('content-type'))
    headers.set('content-type', 'application/json');
  const body = data === undefined ? dataRaw : await readBody(data, headers);
  const method = flags.request ?? (body === undefined ? 'GET' : 'POST');
  if (body !== undefined && /^(GET|HEAD)$/i.test(method))
    throw new UsageError(`${method} takes no body: leave out -d, or give another -X`);

  const send = await openClient(baseUrl, flags);
  const init = { method, headers, body, duplex: 'half', redirect: 'manual' } as const;
  const response = await send(url, init).catch((error: unknown) => {
    throw explainFailure(error, baseUrl);
  });

  if (flags.include) {
    const lines = [...response.headers].map(([name, value]) => `${name}: ${value}`);
    console.log([`${response.status} ${response.statusText}`, ...lines, ''].join('\n'));
  }
  // An error is shown, but never replaces a file.
  await writeOutput(response.ok ? output : undefined, answerBody(response));
  if (process.stdout.isTTY) console.log();
  if (!response.ok) throw new Error(`The answer has status ${response.status}`);
}
