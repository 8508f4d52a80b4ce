// iocane: the same values, either as `$` fields of text or framed by JSON in binary.
import { createHmac, randomBytes } from 'node:crypto';
import { choose } from '../arguments.ts';
import { equalBytes } from '../bytes.ts';
import { decryptionFailed } from '../errors.ts';
import { decrypt, encrypt, type CipherParameters } from './ciphers.ts';
import { decodeStrictly, sized } from './encodings.ts';
import { checkCount, pbkdf2 } from './secrets.ts';
import type { Codec, ForeignOptions, ForeignSecret } from './types.ts';

const MAGIC = Buffer.from('iocane/2');
const BOUNDARY = Buffer.of(1, 0, 0, 0, 0, 0, 0, 1);
const MAX_HEADER_BYTES = 1024;
const AUTH_DIGITS = { cbc: 64, gcm: 32 };

interface Header {
  iv: string;
  salt: string;
  rounds: number;
  method: 'cbc' | 'gcm';
}

interface Message {
  header: Header;
  ct: Buffer;
  auth: string;
}

interface Framing {
  text: boolean;
  read: (message: Buffer) => Message;
  write: (message: Message) => Buffer;
}

function checkHeader({ iv, salt, rounds, method }: Record<string, unknown>): Header {
  const hasTexts = typeof iv === 'string' && iv.length === 32 && typeof salt === 'string';
  const hasCount = typeof rounds === 'number' && Number.isInteger(rounds) && rounds >= 1;
  if (!hasTexts || !hasCount || (method !== 'cbc' && method !== 'gcm')) throw decryptionFailed();
  return { iv, salt, rounds, method };
}

const textFraming: Framing = {
  text: true,
  read(message) {
    const fields = message.toString('latin1').split('$', 7);
    // Older versions wrote no method, and before that no count.
    const [content = '', iv, salt, auth, rounds = '1000', method = 'cbc'] = fields;
    if (!auth || fields.length > 6 || !/^\d+$/.test(rounds)) throw decryptionFailed();
    const header = checkHeader({ iv, salt, rounds: Number(rounds), method });
    return { header, ct: decodeStrictly(content, 'base64'), auth };
  },
  write: ({ header: { iv, salt, rounds, method }, ct, auth }) =>
    Buffer.from([ct.toString('base64'), iv, salt, auth, rounds, method].join('$')),
};

const json = (value: object): Buffer => sized(Buffer.from(JSON.stringify(value)));
const head = (header: Header): Buffer => Buffer.concat([MAGIC, json(header), sized(BOUNDARY)]);
const foot = (auth: string): Buffer => Buffer.concat([BOUNDARY, json({ auth })]);

const binaryFraming: Framing = {
  text: false,
  read(message) {
    const text = /\{[^}]*\}/.exec(message.toString('utf8', 12, MAX_HEADER_BYTES))?.[0];
    let header;
    try {
      header = checkHeader(JSON.parse(text ?? '') as Record<string, unknown>);
    } catch {
      throw decryptionFailed();
    }
    // The footer is found from the end, since the ciphertext may itself hold the boundary.
    const end = message.length - '"}'.length;
    const auth = message.toString('latin1', end - AUTH_DIGITS[header.method], end);
    const parsed = { header, ct: message.subarray(head(header).length, -foot(auth).length), auth };
    if (!binaryFraming.write(parsed).equals(message)) throw decryptionFailed();
    return parsed;
  },
  write: ({ header, ct, auth }) => Buffer.concat([head(header), ct, foot(auth)]),
};

/** GCM authenticates itself; CBC comes with a MAC. */
async function schedule(
  { iv, salt, rounds, method }: Header,
  secret: ForeignSecret,
  framing: Framing,
): Promise<CipherParameters & { mac?: (ct: Buffer) => Buffer }> {
  const parameters = { cipher: `aes-256-${method}`, iv: decodeStrictly(iv, 'hex') };
  const keys = await pbkdf2('sha256', rounds)(
    secret,
    Buffer.from(salt),
    method === 'cbc' ? 64 : 32,
  );
  if (method === 'gcm') return { ...parameters, key: keys, aad: Buffer.from(iv + salt) };
  const mac = (ct: Buffer): Buffer =>
    createHmac('sha256', keys.subarray(32))
      .update(framing.text ? ct.toString('base64') : ct)
      .update(iv + salt)
      .digest();
  return { ...parameters, key: keys.subarray(0, 32), mac };
}

function iocaneCodec(framing: Framing, options: ForeignOptions): Codec {
  const { algorithm = 'cbc', iterations: rounds = 250_000 } = options;
  const method = choose({ cbc: 'cbc', gcm: 'gcm' } as const, algorithm, 'algorithm');
  return {
    text: framing.text,
    async open(message, secret) {
      const { header, ct, auth } = framing.read(message);
      if (auth.length !== AUTH_DIGITS[header.method]) throw decryptionFailed();
      const proof = decodeStrictly(auth, 'hex');
      checkCount(header.rounds, options);
      const { mac, ...parameters } = await schedule(header, secret, framing);
      if (mac && !equalBytes(mac(ct), proof)) throw decryptionFailed();
      return decrypt(parameters, ct, mac ? undefined : proof);
    },
    async seal(plaintext, secret) {
      const [iv, salt] = [randomBytes(16).toString('hex'), randomBytes(9).toString('base64')];
      const header = { iv, salt, rounds, method };
      const { mac, ...parameters } = await schedule(header, secret, framing);
      const { ct, tag } = encrypt(parameters, plaintext);
      return framing.write({ header, ct, auth: (mac?.(ct) ?? tag).toString('hex') });
    },
  };
}

export const iocaneText = (options: ForeignOptions): Codec => iocaneCodec(textFraming, options);
export const iocaneBinary = (options: ForeignOptions): Codec => iocaneCodec(binaryFraming, options);
