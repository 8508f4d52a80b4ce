// The formats that differ only in field order, sizes, encoding and key derivation.
import { choose } from '../arguments.ts';
import { invalidSecret } from '../errors.ts';
import {
  base64,
  base64url,
  bytes,
  hex,
  hexThenBase64,
  hexWithColons,
  type Encoding,
} from './encodings.ts';
import { layoutCodec, REST, type Layout } from './layout.ts';
import { keyOf, passwordOf, pbkdf2, rawKey, type Derive } from './secrets.ts';
import type { Codec, ForeignOptions, ForeignSecret, Format } from './types.ts';

const GCM_CIPHERS = Object.fromEntries(
  [128, 192, 256].map((bits) => [`aes-${bits}-gcm`, `aes-${bits}-gcm`]),
);
// `fast` is what common-encryption does, not the 2,000 that it documents.
const SECURITY_LEVELS = new Map([
  ['fast', 1_000],
  ['standard', 10_000],
  ['high', 100_000],
]);

function row(options: Format['options'], layout: (options: ForeignOptions) => Layout): Format {
  return { options, codec: (given) => layoutCodec(layout(given)) };
}

/** Its users type the key as 32 characters, so it is also taken as a password. */
const timoaKey: Derive = (secret, ...rest) =>
  rawKey('password' in secret ? { key: passwordOf(secret) } : secret, ...rest);

/** poly-crypto keeps the low byte of each UTF-16 unit, and leaves the salt to its caller. */
function polyCryptoKey(stretch: Derive): Derive {
  return (secret, iv, length) => {
    if (!('password' in secret)) return rawKey(secret, iv, length);
    const { password, salt } = secret;
    if (typeof salt !== 'string' || salt.length < 8) {
      throw invalidSecret('poly-crypto needs a salt of 8 characters or more with a password');
    }
    const low = typeof password === 'string' ? Buffer.from(password, 'latin1') : password;
    return stretch({ password: low }, Buffer.from(salt, 'latin1'), length);
  };
}

/** The length of the key picks the variant of AES. */
function rootCipher(encoding: Encoding): Format {
  const codecFor = (secret: ForeignSecret): Required<Codec> =>
    layoutCodec({
      fields: { iv: 12, ct: REST, tag: 12 },
      encoding,
      cipher: `aes-${keyOf(secret, 16, 24, 32).length * 8}-gcm`,
      derive: rawKey,
    }) as Required<Codec>;
  return {
    codec: () => ({
      text: encoding.text,
      open: (message, secret) => codecFor(secret).open(message, secret),
      seal: (plaintext, secret) => codecFor(secret).seal(plaintext, secret),
    }),
  };
}

export const LAYOUTS = {
  timoa: row([], () => ({
    fields: { iv: 32, tag: 16, ct: REST },
    encoding: hexWithColons,
    cipher: 'aes-256-gcm',
    derive: timoaKey,
  })),
  'encrypt-express': row([], () => ({
    fields: { iv: 16, ct: REST },
    encoding: hexWithColons,
    cipher: 'aes-256-cbc',
    derive: rawKey,
  })),
  'string-cipher': row(
    ['algorithm', 'encoding', 'digest', 'iterations', 'saltLength', 'ivLength', 'tagLength'],
    ({ saltLength = 32, ivLength = 12, tagLength = 16, ...options }) => ({
      fields: { salt: saltLength, iv: ivLength, tag: tagLength, ct: REST },
      encoding: choose({ base64, hex }, options.encoding ?? 'base64', 'encoding'),
      cipher: choose(GCM_CIPHERS, options.algorithm ?? 'aes-256-gcm', 'algorithm'),
      derive: pbkdf2(options.digest ?? 'sha256', options.iterations ?? 1),
    }),
  ),
  'poly-crypto': row(
    ['encoding', 'iterations'],
    ({ encoding = 'base64', iterations = 10_000 }) => ({
      fields: { iv: 16, tag: 16, ct: REST },
      encoding: choose({ base64, hex, bin: bytes }, encoding, 'encoding'),
      cipher: 'aes-256-gcm',
      derive: polyCryptoKey(pbkdf2('sha1', iterations)),
    }),
  ),
  'common-encryption': row(
    ['iterations', 'securityLevel'],
    ({ iterations, securityLevel = '' }) => ({
      fields: { salt: 16, iv: 12, tag: 16, ct: REST },
      encoding: hex,
      cipher: 'aes-256-gcm',
      derive: pbkdf2('sha256', iterations ?? SECURITY_LEVELS.get(securityLevel) ?? 600_000),
    }),
  ),
  'common-encryption-v2': row([], () => ({
    fields: { salt: 16, iv: 16, ct: REST },
    encoding: hexThenBase64,
    cipher: 'aes-256-cbc',
    derive: pbkdf2('sha256', 100),
  })),
  'root-cipher': rootCipher(base64url),
  'root-cipher-binary': rootCipher(bytes),
};
