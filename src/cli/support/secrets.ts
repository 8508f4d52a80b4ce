// Where secrets come from. Never from an argument, which other users and the shell's history see.
import { openSync, writeSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { ReadStream } from 'node:tty';
import {
  derAsText,
  readKey,
  trailingComma,
  unquoted,
  withoutComments,
} from '../../crypto/key-text.ts';
import { PRIVATE_LINE } from '../../crypto/private-keys.ts';
import { isProtectedPem, type Secret } from '../../crypto/secret.ts';
import { UsageError } from './failures.ts';
import { openInput, readAll, textOf } from './input.ts';
import { protectSecretFiles } from './output.ts';

const MAX_SECRET_BYTES = 64 * 1024;

export interface SecretFlags {
  passwordFile?: string;
  keyFile?: string;
  /** May not be the file that the secret comes from. */
  output?: string;
}

interface Asking {
  /** For a new password, in which a slip would lock the data away. A prompt then asks twice. */
  confirm?: boolean;
}

async function readSecretText(path: string, decode = textOf): Promise<string> {
  const tooLarge = `${path} is too large to be a password or a key`;
  const text = decode(await readAll(await openInput(path), MAX_SECRET_BYTES, tooLarge), path);
  if (text.trim() === '') throw new Error(`${path} is empty`);
  return text.replace(/\r\n?/g, '\n');
}

/** The text of a key file, without its comments. DER is given as base64. */
export async function readKeyFile(path: string): Promise<string> {
  const text = await readSecretText(path, (bytes) => derAsText(bytes) ?? textOf(bytes, path));
  const problem = trailingComma(text);
  if (problem) throw new Error(`${path} ${problem}`);
  return withoutComments(text);
}

export async function readPasswordFile(path: string, { confirm }: Asking = {}): Promise<string> {
  const lines = (await readSecretText(path)).split('\n');
  const [password = '', ...more] = lines.filter((line) => line.trim());
  if (more.length > 0 || /^\{.*"kty"/.test(password)) {
    throw new Error(`${path} must hold one line, the password. For a key, use --key-file`);
  }
  // Editors and `echo` add these unseen, and then the password that people know opens nothing.
  if (password !== password.trim()) {
    if (confirm)
      throw new Error(`The password in ${path} starts or ends with white space: remove it`);
    console.error(`warning: the white space around the password in ${path} counts as part of it`);
  }
  return password;
}

/** `SECRET_KEY`, as the service would find it. */
export async function readServiceSecret({ output }: SecretFlags): Promise<string | undefined> {
  const { readSetting } = await import('../../config/environment.ts');
  const { text, file } = readSetting('SECRET_KEY');
  protectSecretFiles(output, file);
  return text;
}

/** From `--password-file`, else `SECRET_KEY`, else a hidden prompt. */
export async function readPassword(flags: SecretFlags, { confirm }: Asking = {}): Promise<string> {
  const { passwordFile, output } = flags;
  protectSecretFiles(output, passwordFile);
  if (passwordFile !== undefined) return readPasswordFile(passwordFile, { confirm });
  const password = (await readServiceSecret(flags)) ?? (await askHidden('Password', confirm));
  if (password !== undefined) return password;
  throw new UsageError(
    'No secret, and no terminal to ask: give its file (see --help) or set SECRET_KEY',
  );
}

/** From `--key-file`, else as `readPassword`. Beside a protected key, the password unlocks it. */
export async function readSecret(flags: SecretFlags, asking?: Asking): Promise<Secret> {
  const { keyFile, passwordFile, output } = flags;
  if (keyFile === undefined) return { password: await readPassword(flags, asking) };
  protectSecretFiles(output, keyFile, passwordFile);

  const written = await readKeyFile(keyFile);
  const text = unquoted(PRIVATE_LINE.exec(written)?.[1] ?? written);
  const secret = parseKey(text);
  if (secret && 'privateKey' in secret && isProtectedPem(secret.privateKey)) {
    const passphrase = await (passwordFile === undefined
      ? askHidden('Passphrase')
      : readPasswordFile(passwordFile));
    return { ...secret, passphrase };
  }
  if (passwordFile !== undefined) {
    throw new UsageError(`Give a key file or a password file: ${keyFile} needs no passphrase`);
  }
  if (secret) return secret;
  if (text.includes('{'))
    throw new Error(`${keyFile} holds no key: a JWK must be valid JSON, with a "kty" member`);
  throw new Error(
    `${keyFile} holds no key: expected 32, 48 or 64 hex digits, 32 bytes in base64, PEM, DER or a JWK`,
  );
}

/** No text fits two of these forms, so nothing is guessed. */
function parseKey(text: string): Secret | undefined {
  // `xxd -p` and `base64` wrap long lines.
  const digits = text
    .split('\n')
    .map((line) => line.trim())
    .join('');
  if (/^(([\da-f]{16}){2,4}|([\da-f]{32}){3,4})$/i.test(digits))
    return { key: Buffer.from(digits, 'hex') };
  if (/^([\w+/-]{43}=?|[\w+/-]{86}(==)?)$/.test(digits))
    return { key: Buffer.from(digits, 'base64') };

  const key = readKey(text);
  if (typeof key === 'string')
    return key.includes('PRIVATE KEY-----') ? { privateKey: key } : { publicKey: key };
  if (key?.kty === undefined) return undefined;
  if (typeof key.k === 'string') return { key: Buffer.from(key.k, 'base64url') };
  return key.d === undefined ? { publicKey: key } : { privateKey: key };
}

// The terminal itself, because standard input may be carrying the data.
const TERMINAL = process.platform === 'win32' ? String.raw`\\.\CONIN$` : '/dev/tty';

/** Asks without echo. Gives `undefined` where there is no terminal to ask. */
export async function askHidden(name: string, confirm = false): Promise<string | undefined> {
  let descriptor: number;
  try {
    descriptor = openSync(TERMINAL, 'r+');
  } catch {
    return undefined;
  }
  const show = (text: string): number =>
    writeSync(process.platform === 'win32' ? 2 : descriptor, text);
  const input = new ReadStream(descriptor);
  // With no output, readline edits the line as usual and echoes nothing.
  const reader = createInterface({ input, terminal: true, historySize: 0 });
  const lines = reader[Symbol.asyncIterator]();
  reader.on('SIGINT', () => {
    show('\n');
    input.setRawMode(false);
    // To the whole process group, as the terminal would: a calling script has to stop too.
    process.kill(process.platform === 'win32' ? process.pid : 0, 'SIGINT');
  });

  async function ask(question: string): Promise<string> {
    show(`${question}: `);
    const line = await lines.next();
    show('\n');
    if (line.done || line.value === '') throw new UsageError(`No ${name.toLowerCase()} was typed`);
    return line.value;
  }

  try {
    const answer = await ask(name);
    if (confirm && answer !== (await ask(`${name} again`))) throw new Error('The two do not match');
    return answer;
  } finally {
    reader.close();
    input.destroy();
  }
}
