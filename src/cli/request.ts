import { Option, type Command } from 'commander';
import { createParser } from 'eventsource-parser';
import { errorName } from '../client/failures.ts';
import { ERROR_EVENT, isEventStream } from '../lib/http.ts';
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

/** In characters. A longer event is passed on like any other, but not looked into. */
const MAX_EVENT_LENGTH = 1024 ** 2;

/** Passes events on as they come, and then fails if the last of them was an error. */
async function* failingOnError(events: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const decoder = new TextDecoder();
  let failure: string | undefined;
  const parser = createParser({
    maxBufferSize: MAX_EVENT_LENGTH,
    onEvent: ({ event, data }) => {
      failure = event === ERROR_EVENT ? (errorName(data) ?? 'an error') : undefined;
    },
    onError: ({ type }) => {
      if (type === 'max-buffer-size-exceeded') parser.reset();
    },
  });
  for await (const piece of events) {
    yield piece;
    parser.feed(decoder.decode(piece, { stream: true }));
  }
  if (failure) throw new Error(`The stream ended with ${failure}`);
}

/** An answer's body as it comes. It fails, and says why, unless the body is whole. */
async function* answerBody({ body, headers }: Response): AsyncGenerator<Uint8Array> {
  if (!body) return;
  try {
    yield* isEventStream(headers.get('content-type')) ? failingOnError(body) : body;
  } catch (cause) {
    // All that `fetch` says of a lost connection is "terminated".
    throw cause instanceof TypeError ? new Error('The answer was cut off', { cause }) : cause;
  }
}
