// encrypt-string: a Themis Secure Cell (seal mode, with a passphrase), written in base 94.
import { createHmac, randomBytes } from 'node:crypto';
import { decryptionFailed } from '../errors.ts';
import { decrypt, encrypt, type CipherParameters } from './ciphers.ts';
import { checkCount, passwordOf, pbkdf2 } from './secrets.ts';
import type { Codec, ForeignOptions, ForeignSecret } from './types.ts';

const PASSWORD_PREFIX = Buffer.from('422e34311aafbba9b015f81c600bd4a7d386cb9c', 'hex');
const MESSAGE_PREFIX = Buffer.from(
  '212e4dc2bc49c2a7392d3f6e716dc2b94d3878524a246b724958c3be4536c2b1523cc2a55b',
  'hex',
);
const KEY_LABEL = '\0\0\0\x01Themis secure cell message key\0';
const ITERATIONS = 200_000;
const HEADER_BYTES = 70;
const DIGITS = Buffer.from(
  '!"#$%&\'()*+,-./:;<=>?@[\\]^_`{|}~0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz',
);

interface Header {
  length: number;
  iv: Buffer;
  tag: Buffer;
  iterations: number;
  salt: Buffer;
}

function le32(value: number): Buffer {
  const field = Buffer.alloc(4);
  field.writeUInt32LE(value);
  return field;
}

function writeHeader({ length, iv, tag, iterations, salt }: Header): Buffer {
  const sizes = [0x41010100, 12, 16, length, 22].map(le32);
  return Buffer.concat([...sizes, iv, tag, le32(iterations), Buffer.of(16, 0), salt]);
}

function readHeader(cell: Buffer): Header {
  if (cell.length < HEADER_BYTES) throw decryptionFailed();
  const header = {
    length: cell.length - HEADER_BYTES,
    iv: cell.subarray(20, 32),
    tag: cell.subarray(32, 48),
    iterations: cell.readUInt32LE(48),
    salt: cell.subarray(54, HEADER_BYTES),
  };
  // Writing it back checks every constant and length at once.
  const intact = writeHeader(header).equals(cell.subarray(0, HEADER_BYTES));
  if (!intact || header.iterations === 0) throw decryptionFailed();
  return header;
}

async function parameters(
  secret: ForeignSecret,
  header: Omit<Header, 'tag'>,
): Promise<CipherParameters> {
  const isText = 'password' in secret && typeof secret.password === 'string';
  const password = Buffer.concat([...(isText ? [PASSWORD_PREFIX] : []), passwordOf(secret)]);
  const master = await pbkdf2('sha256', header.iterations)({ password }, header.salt, 32);
  const key = createHmac('sha256', master).update(KEY_LABEL).update(le32(header.length)).digest();
  return { cipher: 'aes-256-gcm', key, iv: header.iv };
}

function toBase94(cell: Buffer): Buffer {
  const filler = (4 - (cell.length % 4)) % 4;
  const padded = Buffer.concat([cell, Buffer.alloc(filler), Buffer.of(filler, 0, 0, 0)]);
  const text = Buffer.alloc((padded.length / 4) * 5);
  for (let group = 0; group < padded.length / 4; group++) {
    let value = padded.readUInt32BE(group * 4);
    for (let place = 4; place >= 0; place--, value = Math.floor(value / 94)) {
      text[group * 5 + place] = DIGITS.readUInt8(value % 94);
    }
  }
  return text;
}

function fromBase94(text: Buffer): Buffer {
  if (text.length === 0 || text.length % 5 !== 0) throw decryptionFailed();
  const padded = Buffer.alloc((text.length / 5) * 4);
  for (let group = 0; group < text.length / 5; group++) {
    let value = 0;
    for (const character of text.subarray(group * 5, group * 5 + 5)) {
      const digit = DIGITS.indexOf(character);
      value = value * 94 + digit;
      if (digit === -1 || value >= 2 ** 32) throw decryptionFailed();
    }
    padded.writeUInt32BE(value, group * 4);
  }
  return padded.subarray(0, -(padded.readUInt8(padded.length - 4) + 4));
}

export function encryptString(options: ForeignOptions): Codec {
  return {
    text: true,
    async open(message, secret) {
      const cell = fromBase94(message);
      const header = readHeader(cell);
      checkCount(header.iterations, options);
      const data = decrypt(
        await parameters(secret, header),
        cell.subarray(HEADER_BYTES),
        header.tag,
      );
      if (!MESSAGE_PREFIX.equals(data.subarray(0, MESSAGE_PREFIX.length))) throw decryptionFailed();
      return data.subarray(MESSAGE_PREFIX.length);
    },
    async seal(plaintext, secret) {
      const data = Buffer.concat([MESSAGE_PREFIX, plaintext]);
      const header = {
        length: data.length,
        iv: randomBytes(12),
        iterations: ITERATIONS,
        salt: randomBytes(16),
      };
      const { ct, tag } = encrypt(await parameters(secret, header), data);
      return toBase94(Buffer.concat([writeHeader({ ...header, tag }), ct]));
    },
  };
}
