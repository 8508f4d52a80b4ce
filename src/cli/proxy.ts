import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { InvalidArgumentError, type Command } from 'commander';
import { errorCode } from '../lib/error-code.ts';
import { forwardTo } from './proxy/forward.ts';
import {
  addClientFlags,
  httpUrl,
  openClient,
  readHeaders,
  type ClientFlags,
} from './support/client-flags.ts';
import { UsageError } from './support/failures.ts';
import { examples, wholeNumber } from './support/flags.ts';

const LOOPBACK = '127.0.0.1';
const DEFAULT_PORT = 8081;
const MAX_PORT = 65_535;

interface Flags extends ClientFlags {
  port: number;
}

function portNumber(text: string): number {
  if (wholeNumber(text) <= MAX_PORT) return Number(text);
  throw new InvalidArgumentError(`It must be at most ${MAX_PORT}.`);
}

export function proxy(program: Command): void {
  const command = program
    .command('proxy')
    .description('take plain calls on loopback, and encrypt them to a service')
    .argument('<url>', "the service's root, or the middleware's mount point", httpUrl)
    .option('-p, --port <port>', 'where to listen; 0 picks a free port', portNumber, DEFAULT_PORT);
  addClientFlags(command)
    .addHelpText(
      'after',
      examples(
        'sealwire proxy https://api.example.com --key-file public-key.json',
        `curl localhost:${DEFAULT_PORT}/v1/system/time`,
      ),
    )
    .action(run);
}

function rootOf(url: string): string {
  const { origin, pathname, username, password, search, hash } = new URL(url);
  if (username || password || search || hash)
    throw new UsageError('The URL may have a path, but no credentials, query or fragment');
  return origin + pathname.replace(/\/+$/, '');
}

async function run(url: string, flags: Flags): Promise<void> {
  const root = rootOf(url);
  const headers = await readHeaders(flags);
  const send = await openClient(root, flags);

  // An upload takes as long as it takes. The service has its own deadlines.
  const server = createServer({ requestTimeout: 0 }, forwardTo({ root, send, headers }));
  try {
    await once(server.listen(flags.port, LOOPBACK), 'listening');
  } catch (cause) {
    const message = `Cannot listen on port ${flags.port} (${errorCode(cause)}): give another --port`;
    throw new Error(message, { cause });
  }
  const { port } = server.address() as AddressInfo;
  console.log(`Listening on http://${LOOPBACK}:${port}, and encrypting each call to ${root}`);
}
