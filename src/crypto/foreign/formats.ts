import { isUtf8 } from 'node:buffer';
import { choose, refuseUnknownOptions } from '../arguments.ts';
import { ClassicCipher } from '../classic.ts';
import { decryptionFailed, invalidSecret } from '../errors.ts';
import { verifyPassword } from '../tools/passwords.ts';
import { cryptoCipher, hybridStream, v2Stream, v3Hybrid, v3Stream } from './crypto-cipher.ts';
import { encryptString } from './encrypt-string.ts';
import { iocaneBinary, iocaneText } from './iocane.ts';
import { LAYOUTS } from './layouts.ts';
import { passwordOf } from './secrets.ts';
import { simplyEncrypt, simplyEncryptMulti } from './simply-encrypt.ts';
import type { Codec, ForeignOptions, Format } from './types.ts';

const classic: Codec = {
  text: true,
  open: (message, secret) =>
    new ClassicCipher(passwordOf(secret)).decrypt(message.toString('latin1')),
  seal: async (plaintext, secret) =>
    Buffer.from(await new ClassicCipher(passwordOf(secret)).encrypt(plaintext)),
};

/** A hash holds nothing but its password, so to open one is to verify it. */
const bcrypt: Codec = {
  text: true,
  async open(message, secret) {
    const password = Buffer.from(passwordOf(secret));
    if (!isUtf8(password)) throw invalidSecret('bcrypt takes a password of UTF-8 text');
    if (await verifyPassword(password.toString(), message.toString('latin1'))) return password;
    throw decryptionFailed();
  },
};

const IOCANE: Format['options'] = ['algorithm', 'iterations', 'maxIterations'];
const CRYPTO_CIPHER: Format['options'] = [
  'algorithm',
  'saltLength',
  'ivLength',
  'tagLength',
  'aadLength',
];

const FORMATS = {
  classic: { codec: () => classic },
  ...LAYOUTS,
  'simply-encrypt': { options: ['algorithm'], codec: simplyEncrypt },
  'simply-encrypt-multi': { options: ['algorithm'], codec: simplyEncryptMulti },
  'encrypt-string': { options: ['maxIterations'], codec: encryptString },
  iocane: { options: IOCANE, codec: iocaneText },
  'iocane-binary': { options: IOCANE, codec: iocaneBinary },
  'iocane-stream': {
    options: IOCANE,
    codec: (options) => ({ ...iocaneBinary(options), seal: undefined }),
  },
  'crypto-cipher': { options: CRYPTO_CIPHER, codec: cryptoCipher },
  'crypto-cipher-stream': { options: ['algorithm', 'saltLength'], codec: v2Stream },
  'crypto-cipher-hybrid-stream': {
    options: ['algorithm', 'oaepHash'],
    codec: (options) => hybridStream(2, options),
  },
  'crypto-cipher-v3-stream': { options: ['algorithm', 'saltLength'], codec: v3Stream },
  'crypto-cipher-v3-hybrid': { options: CRYPTO_CIPHER, codec: v3Hybrid },
  'crypto-cipher-v3-hybrid-stream': {
    options: ['algorithm'],
    codec: (options) => hybridStream(3, options),
  },
  'poly-crypto-bcrypt': { codec: () => bcrypt },
} satisfies Record<string, Format>;

/** The name of another package's format, such as `iocane`. */
export type ForeignFormat = keyof typeof FORMATS;
export const FORMAT_NAMES = Object.keys(FORMATS);

export function codecFor(name: string, options: ForeignOptions): Codec {
  const format = choose<Format>(FORMATS, name, 'The format');
  refuseUnknownOptions(options, format.options ?? []);
  return format.codec(options);
}

/** Whether a wrong secret is sure to fail. Otherwise it can give garbage, and no error. */
export function isAuthenticated(name: string, options: ForeignOptions): boolean {
  if (name === 'iocane-stream') return true;
  // Each layer of such a message names its own cipher, which may be any.
  if (name === 'simply-encrypt-multi') return false;
  return codecFor(name, options).seal !== undefined;
}
