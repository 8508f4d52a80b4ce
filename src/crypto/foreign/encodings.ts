// How the fields of a message are written down. All decoding is strict.
import { decryptionFailed } from '../errors.ts';

export interface Encoding {
  text: boolean;
  /** Gives the fields run together. `sizes` are their lengths, with none for the ciphertext. */
  decode: (message: Buffer, sizes: (number | undefined)[]) => Buffer;
  /** Absent where no format that we write uses it. */
  encode?: (fields: Buffer[]) => Buffer;
}

type Alphabet = 'hex' | 'base64' | 'base64url';

/** Node's decoders skip junk; writing the result back shows whether there was any. */
export function decodeStrictly(text: string, alphabet: Alphabet): Buffer {
  const decoded = Buffer.from(text, alphabet);
  const expected = alphabet === 'hex' ? text.toLowerCase() : text;
  if (decoded.toString(alphabet) !== expected) throw decryptionFailed();
  return decoded;
}

function whole(alphabet: Alphabet): Encoding {
  return {
    text: true,
    decode: (message) => decodeStrictly(message.toString('latin1'), alphabet),
    encode: (fields) => Buffer.from(Buffer.concat(fields).toString(alphabet)),
  };
}

export const hex = whole('hex');
export const base64 = whole('base64');
export const base64url = whole('base64url');

export const bytes: Encoding = {
  text: false,
  decode: (message) => message,
  encode: (fields) => Buffer.concat(fields),
};

export const hexWithColons: Encoding = {
  text: true,
  decode(message, sizes) {
    const parts = message.toString('latin1').split(':', sizes.length + 1);
    const fields = parts.map((part) => decodeStrictly(part, 'hex'));
    const fit = fields.every(({ length }, index) => length === (sizes[index] ?? length));
    if (!fit || fields.length !== sizes.length) throw decryptionFailed();
    return Buffer.concat(fields);
  },
  encode: (fields) => Buffer.from(fields.map((field) => field.toString('hex')).join(':')),
};

/** Hex for the fields of fixed size, then base64 for the ciphertext. */
export const hexThenBase64: Encoding = {
  text: true,
  decode(message, sizes) {
    const digits = 2 * sizes.reduce((sum: number, size = 0) => sum + size, 0);
    const [head, ct] = [message.subarray(0, digits), message.subarray(digits)];
    return Buffer.concat([hex.decode(head, []), base64.decode(ct, [])]);
  },
};

/** `be32(length) ‖ content`. */
export function sized(content: Buffer): Buffer {
  const length = Buffer.alloc(4);
  length.writeUInt32BE(content.length);
  return Buffer.concat([length, content]);
}
