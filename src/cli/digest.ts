import { createHash, createHmac } from 'node:crypto';
import { Option, type Command } from 'commander';
import { equalBytes, utf8 } from '../crypto/bytes.ts';
import type { DigestAlgorithm, DigestEncoding } from '../crypto/tools/digests.ts';
import { UsageError } from './support/failures.ts';
import { examples, keyFileFlag, passwordFileFlag } from './support/flags.ts';
import { openInput, withProgress } from './support/input.ts';
import { readSecret, type SecretFlags } from './support/secrets.ts';

interface Flags extends SecretFlags {
  algorithm: DigestAlgorithm;
  encoding: DigestEncoding;
  hmac?: true;
  check?: string;
}

export function digest(program: Command): void {
  program
    .command('digest')
    .description('print or check the digest or HMAC of a file')
    .argument('[file]', 'the input (default: standard input)')
    .addOption(
      new Option('-a, --algorithm <name>', 'the hash')
        .choices(['md5', 'sha1', 'sha256', 'sha512'])
        .default('sha256'),
    )
    .addOption(
      new Option('--encoding <name>', 'how to write it')
        .choices(['hex', 'base64', 'base64url'])
        .default('hex'),
    )
    .option('--hmac', 'key it with a secret: from a file, SECRET_KEY or a prompt')
    .addOption(passwordFileFlag().implies({ hmac: true }))
    .addOption(keyFileFlag().implies({ hmac: true }))
    .option('--check <digest>', 'print nothing, and fail unless the result is this')
    .addHelpText(
      'after',
      examples(
        'sealwire digest release.tgz',
        'sealwire digest body.json --password-file webhook.txt --check "$SIGNATURE"',
      ),
    )
    .action(run);
}

async function hmacKey(flags: SecretFlags): Promise<string | Uint8Array> {
  const secret = await readSecret(flags);
  if ('password' in secret) return secret.password;
  if ('key' in secret) return secret.key;
  throw new UsageError('An HMAC needs a password or a raw key, not half of a key pair');
}

async function run(file: string | undefined, flags: Flags): Promise<void> {
  const { algorithm, encoding, check } = flags;
  const input = await openInput(file);
  // Node's own hashes, since they take a file in pieces and at native speed.
  const hash = flags.hmac ? createHmac(algorithm, await hmacKey(flags)) : createHash(algorithm);
  for await (const chunk of withProgress(input)) hash.update(chunk);
  const result = hash.digest(encoding);

  if (check === undefined) {
    console.log(result);
    return;
  }
  const expected = (encoding === 'hex' ? check.toLowerCase() : check).trim();
  if (!equalBytes(utf8(result), utf8(expected))) throw new Error('The digest does not match');
}
