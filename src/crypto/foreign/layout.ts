// The codec behind every format that is only fields in a row around one ciphertext.
import { randomBytes } from 'node:crypto';
import { requireInteger } from '../arguments.ts';
import { decryptionFailed } from '../errors.ts';
import { decrypt, encrypt, isAead, keyLengthOf, type CipherParameters } from './ciphers.ts';
import type { Encoding } from './encodings.ts';
import type { Derive } from './secrets.ts';
import type { Codec, ForeignSecret } from './types.ts';

/** Stands for the length of `ct`, which takes whatever the other fields leave. */
export const REST = undefined;
const MAX_FIELD_BYTES = 65_536;

export interface Layout {
  /** Lengths in bytes, in the order of the message. */
  fields: { salt?: number; iv: number; aad?: number; tag?: number; ct: typeof REST };
  encoding: Encoding;
  cipher: string;
  /** Is given the salt, or the IV where there is none. */
  derive: Derive;
}

type Fields = Partial<Record<'salt' | 'aad' | 'tag', Buffer>> & Record<'iv' | 'ct', Buffer>;

export function layoutCodec({ fields: layout, encoding, cipher, derive }: Layout): Codec {
  const sizes = Object.entries<number | undefined>(layout);
  let overhead = 0;
  for (const [name, size] of sizes) {
    if (name === 'ct') continue;
    overhead += requireInteger(size, `${name}Length`, name === 'tag' ? 4 : 0, MAX_FIELD_BYTES);
  }

  /** Asks `take` for the bytes of each field, in the order of the message. */
  function fillFields(take: (length: number) => Buffer, ctLength: number): Fields {
    return Object.fromEntries(sizes.map(([name, size = ctLength]) => [name, take(size)])) as Fields;
  }

  async function parameters(secret: ForeignSecret, fields: Fields): Promise<CipherParameters> {
    const { iv, salt = iv, aad } = fields;
    return { cipher, key: await derive(secret, salt, keyLengthOf(cipher)), iv, aad };
  }

  async function open(message: Buffer, secret: ForeignSecret): Promise<Buffer> {
    const data = encoding.decode(message, Object.values(layout));
    if (data.length < overhead) throw decryptionFailed();
    let offset = 0;
    const takeNext = (size: number): Buffer => {
      offset += size;
      return data.subarray(offset - size, offset);
    };
    const fields = fillFields(takeNext, data.length - overhead);
    return decrypt(await parameters(secret, fields), fields.ct, fields.tag);
  }

  const { text, encode } = encoding;
  if (!encode || !isAead(cipher)) return { text, open };

  const seal = async (plaintext: Uint8Array, secret: ForeignSecret): Promise<Buffer> => {
    const fields = fillFields(randomBytes, 0);
    const sealed = encrypt(await parameters(secret, fields), plaintext, layout.tag);
    return encode(Object.values({ ...fields, ...sealed }));
  };
  return { text, open, seal };
}
