#!/usr/bin/env node
import { Command } from 'commander';
import { version } from '../lib/version.ts';
import { convert, decrypt, encrypt } from './file-commands.ts';
import { digest } from './digest.ts';
import { gateway } from './gateway.ts';
import { init } from './init.ts';
import { keygen } from './keygen.ts';
import { newProject } from './new.ts';
import { openapi, postman } from './describe.ts';
import { password } from './password.ts';
import { proxy } from './proxy.ts';
import { random } from './random.ts';
import { request } from './request.ts';
import { serve } from './serve.ts';
import { report } from './support/failures.ts';
import { examples } from './support/flags.ts';

const COMMANDS = [
  newProject,
  serve,
  gateway,
  init,
  keygen,
  encrypt,
  decrypt,
  convert,
  request,
  proxy,
  openapi,
  postman,
  digest,
  password,
  random,
];

const program = new Command('sealwire')
  .description('Run the Sealwire service, and encrypt or decrypt files and messages.')
  .version(version)
  .exitOverride()
  // Commander would repeat the value of a mistaken `--password=…` or `-p…`.
  .configureOutput({
    outputError: (text, write) =>
      write(text.replace(/(unknown option '(?:--[^=']*|-\w))[^\n]*'/, "$1'")),
  })
  .showHelpAfterError('(add --help for usage and examples)')
  .addHelpText(
    'after',
    examples(
      'sealwire new shop',
      'sealwire init && sealwire serve',
      'curl -s localhost:8080/v1/system/time | sealwire decrypt',
      'sealwire encrypt backup.tar -o backup.tar.sealed',
    ),
  );
for (const addTo of COMMANDS) addTo(program);

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = report(error);
}
