import { createPrivateKey, randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import { Option, type Command } from 'commander';
import type { KeyPairType } from '../crypto/generate.ts';
import { formatApiKey, isKeyName, isKeyScope } from '../lib/auth/api-keys.ts';
import { UsageError } from './support/failures.ts';
import { examples } from './support/flags.ts';
import { createFile, isStandardOutput } from './support/output.ts';
import { readPasswordFile } from './support/secrets.ts';
import { newSealedKey, newToken } from './support/service-keys.ts';

interface Flags {
  type: string;
  name?: string;
  scope?: string[];
  output?: string;
  passwordFile?: string;
}

const PAIRS: Record<string, KeyPairType> = { p256: 'P-256', x25519: 'X25519', rsa: 'RSA-3072' };

const TEXTS: Record<string, (flags: Flags) => string | Promise<string>> = {
  key: () => randomBytes(32).toString('hex'),
  secret: newToken,
  async sealed() {
    const { entry, publicJwk } = await newSealedKey();
    return `ENCRYPTION_PRIVATE_KEYS=${entry}\nPUBLIC_JWK=${publicJwk}`;
  },
  'api-key'({ name = '', scope: scopes = [] }) {
    if (!isKeyName(name)) {
      throw new UsageError(
        'An API key needs a --name of up to 64 letters, digits, ".", "_" or "-"',
      );
    }
    if (!scopes.every(isKeyScope))
      throw new UsageError('A --scope may hold letters, digits and any of . : / @ * = _ -');
    const key = newToken();
    return `API_KEYS=${formatApiKey(name, key, scopes)}\nAPI_KEY=${key}`;
  },
};

const TYPES_HELP = `
Types:
  key                a 256-bit key in hex, for --key-file
  p256, x25519, rsa  a key pair in PEM; with -o, the public half goes to <file>.pub
  secret             a value for SECRET_KEY or --password-file
  sealed             an entry for ENCRYPTION_PRIVATE_KEYS, and the public JWK for clients to pin
  api-key            an entry for API_KEYS, and the key for its caller`;

function addScopes(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.trim().split(/[\s,]+/)];
}

export function keygen(program: Command): void {
  const types = [...Object.keys(TEXTS), ...Object.keys(PAIRS)];
  program
    .command('keygen')
    .description('make a key for files, or a secret for the service')
    .addOption(new Option('--type <type>', 'what to make').choices(types).default('key'))
    .option('--name <name>', 'who an API key is for')
    .option('--scope <scope>', 'what an API key may do; repeat it for several', addScopes)
    .option('-o, --output <file>', 'write to a new file that only you can read')
    .option('--password-file <file>', 'protect the private half of a pair with this passphrase')
    .addHelpText('after', TYPES_HELP)
    .addHelpText(
      'after',
      examples(
        'sealwire keygen -o backup.key',
        'sealwire keygen --type p256 -o team.pem',
        'sealwire keygen --type api-key --name billing --scope orders:read',
      ),
    )
    .action(run);
}

async function run(flags: Flags): Promise<void> {
  const { type, name, scope, output, passwordFile } = flags;
  if (name !== undefined && type !== 'api-key')
    throw new UsageError('--name is only for --type api-key');
  if (scope !== undefined && type !== 'api-key')
    throw new UsageError('--scope is only for --type api-key');
  const makeText = TEXTS[type];
  if (!makeText) return writePair(flags);
  if (passwordFile !== undefined) throw new UsageError('--password-file is only for a key pair');

  const text = await makeText(flags);
  if (isStandardOutput(output)) console.log(text);
  else createFile(output, `${text}\n`);
}

async function writePair({ type, output, passwordFile }: Flags): Promise<void> {
  const passphrase =
    passwordFile === undefined
      ? undefined
      : await readPasswordFile(passwordFile, { confirm: true });
  const { generateKeyPair } = await import('../crypto/generate.ts');
  const { publicKey, privateKey } = await generateKeyPair(PAIRS[type]);
  const protection = passphrase === undefined ? {} : { cipher: 'aes-256-cbc', passphrase };
  const pem = createPrivateKey(privateKey)
    .export({ format: 'pem', type: 'pkcs8', ...protection })
    .toString();

  if (isStandardOutput(output)) {
    console.log(pem + publicKey);
    return;
  }
  createFile(output, pem);
  try {
    createFile(`${output}.pub`, `${publicKey}\n`, 0o644);
  } catch (error) {
    // Beside another key's public half, the new private key would look like one of a pair.
    rmSync(output);
    throw error;
  }
}
