import { choose } from '../arguments.ts';
import { CryptoError, decryptionFailed, invalidArgument } from '../errors.ts';
import { encrypt, isAead } from './ciphers.ts';
import { bytes } from './encodings.ts';
import { layoutCodec, REST } from './layout.ts';
import { scrypt } from './secrets.ts';
import type { Codec, ForeignOptions, ForeignSecret } from './types.ts';

const DEFAULT_ALGORITHM = 'AES_GCM_256';
const MAX_LAYERS = 100;
const LABEL_BYTES = 48;
// Public constants of that package: a label names a layer's algorithm, and hides nothing.
const LABEL_CIPHER = {
  cipher: 'aes-256-cbc',
  key: Buffer.from('15b2e6f2595175c38cb01d0da64959c34153303643ecf07437270074e559c78c', 'hex'),
  iv: Buffer.from('e1355a50d8992335c07be0945451d01e', 'hex'),
};

const PLAIN_MODES = ['CBC', 'CFB', 'CFB_1', 'CFB_8', 'CTR', 'OFB'];

function family(name: string, modes: string[]): [string, string][] {
  return modes.flatMap((mode) =>
    [128, 192, 256].map((bits): [string, string] => [
      `${name}_${mode}_${bits}`,
      `${name}-${bits}-${mode.replace('_', '')}`.toLowerCase(),
    ]),
  );
}

/** The package's names for its algorithms, and OpenSSL's. */
const CIPHERS: Record<string, string> = {
  ...Object.fromEntries([
    ...family('AES', [...PLAIN_MODES, 'CCM', 'GCM', 'OCB']),
    ...family('ARIA', [...PLAIN_MODES, 'CCM', 'GCM']),
    ...family('CAMELLIA', PLAIN_MODES),
  ]),
  SM4: 'sm4-cbc',
  SM4_CBC: 'sm4-cbc',
  SM4_CFB: 'sm4-cfb',
  SM4_CTR: 'sm4-ctr',
  SM4_OFB: 'sm4-ofb',
  CHACHA_20: 'chacha20',
  CHACHA_20_POLY_1305: 'chacha20-poly1305',
};

export function simplyEncrypt({ algorithm = DEFAULT_ALGORITHM }: ForeignOptions): Codec {
  const cipher = choose(CIPHERS, algorithm, 'algorithm');
  const fields = isAead(cipher) ? { tag: 16, iv: 12, ct: REST } : { iv: 16, ct: REST };
  return layoutCodec({ fields, encoding: bytes, cipher, derive: scrypt });
}

function label(algorithm: string): Buffer {
  const { ct } = encrypt(LABEL_CIPHER, Buffer.from(algorithm.padStart(30)));
  return Buffer.concat([LABEL_CIPHER.iv, ct]);
}

let algorithmsByLabel: Map<string, string> | undefined;

function labelledAlgorithm(data: Uint8Array): string | undefined {
  algorithmsByLabel ??= new Map(
    Object.keys(CIPHERS).map((name) => [label(name).toString('hex'), name]),
  );
  return algorithmsByLabel.get(Buffer.from(data.subarray(0, LABEL_BYTES)).toString('hex'));
}

async function openLayers(message: Buffer, secret: ForeignSecret): Promise<Uint8Array> {
  // The package hands back unlabelled input as though it had decrypted it.
  if (!labelledAlgorithm(message)) throw decryptionFailed();
  let data: Uint8Array = message;
  for (let layers = 0; ; layers++) {
    const algorithm = labelledAlgorithm(data);
    if (!algorithm) return data;
    if (layers === MAX_LAYERS) {
      throw new CryptoError('LimitExceeded', `The message has more than ${MAX_LAYERS} layers`);
    }
    data = await simplyEncrypt({ algorithm }).open(Buffer.from(data.subarray(LABEL_BYTES)), secret);
  }
}

/** Reads any layers, and writes one. */
export function simplyEncryptMulti({ algorithm = DEFAULT_ALGORITHM }: ForeignOptions): Codec {
  const { seal } = simplyEncrypt({ algorithm });
  return {
    text: false,
    open: openLayers,
    seal:
      seal &&
      (async (plaintext, secret) => {
        if (labelledAlgorithm(plaintext)) {
          throw invalidArgument(
            'The data starts with a layer label, so no reader could restore it',
          );
        }
        return Buffer.concat([label(algorithm), await seal(plaintext, secret)]);
      }),
  };
}
