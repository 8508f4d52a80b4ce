// Encrypting and decrypting in whichever format the flags name, from chunks to chunks.
import { decodeText } from '../../config/text.ts';
import { isJsonJwe } from '../../crypto/jwe-forms.ts';
import { MAX_BINARY_BYTES, MAX_PLAINTEXT_BYTES, MAX_TEXT_BYTES } from '../../crypto/limits.ts';
import { decryptBytes, encryptBytes } from '../../crypto/messages.ts';
import type { Secret } from '../../crypto/secret.ts';
import {
  isStream,
  MAX_HEADER_BYTES,
  streamReader,
  streamWriter,
  type Transcoder,
} from '../../crypto/stream-format.ts';
import type { ForeignFormat, ForeignSecret } from '../../crypto/foreign/index.ts';
import { UsageError } from './failures.ts';
import type { FileFlags } from './flags.ts';
import { peek, readAll, type Chunks } from './input.ts';
import { goesToTerminal, wouldReplaceFile, type Output } from './output.ts';

const OWN_FORMATS = ['stream', 'jwe', 'classic'];
const MIB = 2 ** 20;

/** Called only once flags and input have been checked, since it may prompt. */
type GetSecret = () => Promise<Secret>;

interface Foreign {
  text: boolean;
  isAuthenticated: boolean;
  encrypt: (plaintext: Uint8Array, secret: Secret) => Promise<string | Uint8Array>;
  decrypt: (message: string | Uint8Array, secret: Secret) => Promise<Uint8Array>;
}

export async function encrypted(
  input: Chunks,
  format: string,
  getSecret: GetSecret,
  flags: FileFlags,
): Promise<Output> {
  const { context, iterations, output } = flags;
  const foreign = await loadForeign(format, flags);
  if ((format === 'stream' || foreign?.text === false) && goesToTerminal(output)) {
    throw new UsageError('The output is binary: use -o or a pipe, or --format jwe for text');
  }
  const secret = await getSecret();
  if (format === 'stream') return through(input, streamWriter(secret, { context, iterations }));

  const tooLarge = `A single message holds at most ${MAX_PLAINTEXT_BYTES / MIB} MiB: use the stream format`;
  const plaintext = await readAll(input, MAX_PLAINTEXT_BYTES, tooLarge);
  const message = await (foreign?.encrypt(plaintext, secret) ??
    encryptBytes(plaintext, secret, { format: format as 'jwe' | 'classic', context, iterations }));
  return [typeof message === 'string' ? Buffer.from(`${message}\n`) : message];
}

/** Tells Sealwire's own formats apart by itself, whichever of them `format` names. */
export async function decrypted(
  input: AsyncIterable<Uint8Array>,
  format: string,
  getSecret: GetSecret,
  flags: FileFlags,
): Promise<Output> {
  const { context, output } = flags;
  const foreign = await loadForeign(format, flags);
  if (foreign?.isAuthenticated === false && wouldReplaceFile(output)) {
    throw new UsageError(
      `A wrong secret can turn ${format} into garbage with no error, so it replaces no file: give -o a new name`,
    );
  }
  const [start, all] = await peek(input, MAX_HEADER_BYTES);
  if (start.length === 0) throw new Error('The input is empty');
  if (!foreign && isStream(start)) {
    return through(all, streamReader(await getSecret(), { context }));
  }

  const limit = foreign?.text === false ? MAX_BINARY_BYTES : MAX_TEXT_BYTES;
  const tooLarge = `Only a Sealwire stream can be larger than ${limit / MIB} MiB`;
  const bytes = await readAll(all, limit, tooLarge);
  if (foreign) {
    return [await foreign.decrypt(foreign.text ? pasted(bytes) : bytes, await getSecret())];
  }

  const message = pasted(bytes);
  if (!/^[\w+/=.-]+$/.test(message) && !isJsonJwe(message)) {
    throw new Error(
      'The input is not a stream, a JWE or a classic envelope: ' +
        "it is not encrypted, is damaged, or needs --format for another package's",
    );
  }
  return [await decryptBytes(message, await getSecret(), { context })];
}

/** Removes the white space that wrapping or indenting added. No text format has any of its own. */
function pasted(bytes: Uint8Array): string {
  return decodeText(bytes).replace(/\s+/g, '');
}

async function* through(input: Chunks, { write, end }: Transcoder): AsyncIterable<Uint8Array[]> {
  for await (const chunk of input) yield await write(chunk);
  yield await end();
}

async function loadForeign(
  name: string,
  { option, context, iterations }: FileFlags,
): Promise<Foreign | undefined> {
  if (OWN_FORMATS.includes(name)) {
    if (option) throw new UsageError("--option is only for another package's format");
    return undefined;
  }
  if (context !== undefined || iterations !== undefined) {
    throw new UsageError(`--context and --iterations are only for ${OWN_FORMATS.join(', ')}`);
  }
  const { codecFor, FORMAT_NAMES, isAuthenticated } =
    await import('../../crypto/foreign/formats.ts');
  const { decryptForeign, encryptForeign } = await import('../../crypto/foreign/index.ts');
  // To "decrypt" a hash would print the password.
  const names = new Set([...OWN_FORMATS, ...FORMAT_NAMES.filter((id) => !id.endsWith('bcrypt'))]);
  if (!names.has(name)) throw new UsageError(`The format must be one of: ${[...names].join(', ')}`);

  const format = name as ForeignFormat;
  const { salt, ...options } = option ?? {};
  if (salt !== undefined && format !== 'poly-crypto') {
    throw new UsageError('Only poly-crypto takes a salt: other formats store their own');
  }
  const salted = (secret: Secret): ForeignSecret => ({ ...secret, salt }) as ForeignSecret;
  return {
    text: codecFor(format, options).text,
    isAuthenticated: isAuthenticated(format, options),
    encrypt: (plaintext, secret) => encryptForeign(format, plaintext, salted(secret), options),
    decrypt: (message, secret) => decryptForeign(format, message, salted(secret), options),
  };
}
