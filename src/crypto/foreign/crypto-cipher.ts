// @alessiofrittoli/crypto-cipher: one message layout, and the forms that put a wrapped key before it.
import { privateDecrypt, publicEncrypt, randomBytes } from 'node:crypto';
import { choose } from '../arguments.ts';
import { decryptionFailed, invalidSecret } from '../errors.ts';
import { decrypt, isAead, keyLengthOf } from './ciphers.ts';
import { bytes, sized } from './encodings.ts';
import { layoutCodec, REST } from './layout.ts';
import { rsaKeyOf, scrypt } from './secrets.ts';
import type { Codec, ForeignOptions, ForeignSecret } from './types.ts';

/** Each AES variant of a mode, with the IV length that the package forces on it, if any. */
function aes(mode: string, ivLength?: number): Record<string, number | undefined> {
  return Object.fromEntries([128, 192, 256].map((bits) => [`aes-${bits}-${mode}`, ivLength]));
}

const CBC = aes('cbc', 16);
const CIPHERS: Record<string, number | undefined> = {
  ...aes('gcm'),
  ...aes('ccm', 8),
  ...aes('ocb', 8),
  ...CBC,
  'chacha20-poly1305': 12,
};

/** The package clamps lengths in silence, so the options that its users pass may be out of range. */
function clamp(value: number, min: number, max: number): number {
  return Math.min(Math.max(value, min), max);
}

function streamCipher({ algorithm = 'aes-256-cbc' }: ForeignOptions): string {
  choose(CBC, algorithm, 'algorithm');
  return algorithm;
}

export function cryptoCipher(options: ForeignOptions): Codec {
  const { algorithm: cipher = 'aes-256-gcm', saltLength = 32, ivLength = 16 } = options;
  const { aadLength: aad = 32, tagLength = 16 } = options;
  const salt = clamp(saltLength, 16, 64);
  const iv = choose(CIPHERS, cipher, 'algorithm') ?? clamp(ivLength, 8, 32);
  const proof = isAead(cipher) && { aad, tag: clamp(tagLength, 4, 16) };
  const fields = { salt, iv, ...proof, ct: REST };
  return layoutCodec({ fields, encoding: bytes, cipher, derive: scrypt });
}

export function v3Stream(options: ForeignOptions): Codec {
  return cryptoCipher({ ...options, algorithm: streamCipher(options) });
}

/** The body of a stream is under `key ‖ iv`, which its head wraps. */
function openBody(cipher: string, keyAndIv: Uint8Array, body: Buffer): Buffer {
  return decrypt({ cipher, key: keyAndIv.subarray(0, -16), iv: keyAndIv.subarray(-16) }, body);
}

export function v2Stream(options: ForeignOptions): Codec {
  const cipher = streamCipher(options);
  const head = v3Stream(options);
  const headBytes =
    clamp(options.saltLength ?? 32, 16, 64) + 16 + (keyLengthOf(cipher) === 32 ? 64 : 48);
  return {
    text: false,
    async open(message, secret) {
      const keyAndIv = await head.open(message.subarray(0, headBytes), secret);
      return openBody(cipher, keyAndIv, message.subarray(headBytes));
    },
  };
}

/** Opens the RSA block at the start. Version 3 puts its length first, which has to be the key's. */
function unwrap(
  message: Buffer,
  secret: ForeignSecret,
  { oaepHash, version }: { oaepHash: string; version: 2 | 3 },
): [unwrapped: Buffer, rest: Buffer] {
  const key = rsaKeyOf(secret, 'private');
  const start = version === 3 ? 4 : 0;
  const length = Math.ceil((key.asymmetricKeyDetails?.modulusLength ?? 0) / 8);
  try {
    if (version === 3 && message.readUInt32BE() !== length) throw decryptionFailed();
    const block = message.subarray(start, start + length);
    return [privateDecrypt({ key, oaepHash }, block), message.subarray(start + length)];
  } catch {
    throw decryptionFailed();
  }
}

export function hybridStream(version: 2 | 3, options: ForeignOptions): Codec {
  const cipher = streamCipher(options);
  const oaepHash = choose(
    { sha1: 'sha1', sha256: 'sha256' },
    options.oaepHash ?? 'sha256',
    'oaepHash',
  );
  return {
    text: false,
    open: (message, secret) =>
      Promise.resolve(openBody(cipher, ...unwrap(message, secret, { oaepHash, version }))),
  };
}

export function v3Hybrid(options: ForeignOptions): Codec {
  const { open, seal } = cryptoCipher(options);
  const oaepHash = 'sha256';
  return {
    text: false,
    open(message, secret) {
      const [password, rest] = unwrap(message, secret, { oaepHash, version: 3 });
      return open(rest, { password });
    },
    seal:
      seal &&
      (async (plaintext, secret) => {
        const key = rsaKeyOf(secret, 'public');
        if ((key.asymmetricKeyDetails?.modulusLength ?? 0) < 2048) {
          throw invalidSecret('An RSA key needs 2048 bits or more');
        }
        const password = randomBytes(32);
        const block = publicEncrypt({ key, oaepHash }, password);
        return Buffer.concat([sized(block), await seal(plaintext, { password })]);
      }),
  };
}
