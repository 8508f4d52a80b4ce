// A stream is a header, a newline and then chunks. The chunks are encrypted under a random key, and
// the header is a JWE that holds this key.
import { decodeProtectedHeader } from 'jose/decode/protected_header';
import { concat, randomBytes, utf8 } from './bytes.ts';
import { ChunkReader, ChunkWriter, type Chunk } from './chunks.ts';
import { decryptionFailed, invalidArgument } from './errors.ts';
import { KEY_BYTES } from './gcm.ts';
import { importJweKey } from './jwe-keys.ts';
import { openJwe, sealJwe } from './jwe.ts';
import {
  checkOptions,
  iterationCount,
  type DecryptOptions,
  type StreamOptions,
} from './options.ts';
import { checkSecret, type Secret } from './secret.ts';

export const MAX_HEADER_BYTES = 8192;
const TYP = 'sealed-stream';
const NEWLINE = 0x0a;

/** The work of a stream, apart from any stream API. Each call has to settle before the next. */
export interface Transcoder {
  write: (data: Uint8Array) => Promise<Uint8Array[]>;
  end: () => Promise<Uint8Array[]>;
}

export function streamWriter(secret: Secret, options: StreamOptions = {}): Transcoder {
  const checked = checkSecret(secret);
  checkOptions(options, 'iterations');
  const count = iterationCount(checked, options);
  const purpose = { typ: TYP, ctx: options.context };
  const streamKey = randomBytes(KEY_BYTES);
  const chunks = new ChunkWriter(streamKey);
  let begun = false;

  async function begin(): Promise<Uint8Array[]> {
    begun = true;
    const header = await sealJwe(streamKey, await importJweKey(checked, 'public'), purpose, count);
    if (header.length > MAX_HEADER_BYTES) {
      throw invalidArgument(`The context is too long for a header of ${MAX_HEADER_BYTES} bytes`);
    }
    return [utf8(`${header}\n`), chunks.preamble];
  }

  async function emit(sealed: Chunk[]): Promise<Uint8Array[]> {
    const parts = begun ? [] : await begin();
    for (const chunk of sealed) {
      const { ciphertext, tag } = 'tag' in chunk ? chunk : await chunk;
      parts.push(ciphertext, tag);
    }
    return parts;
  }

  return { write: (data) => emit(chunks.write(data)), end: () => emit([chunks.end()]) };
}

export function streamReader(secret: Secret, options: DecryptOptions = {}): Transcoder {
  const checked = checkSecret(secret);
  checkOptions(options);
  const purpose = { typ: TYP, ctx: options.context };
  let header = new Uint8Array();
  let chunks: ChunkReader | undefined;

  async function readHeader(data: Uint8Array): Promise<Uint8Array[]> {
    const newline = data.indexOf(NEWLINE);
    const part = newline === -1 ? data : data.subarray(0, newline);
    if (header.length + part.length > MAX_HEADER_BYTES) throw decryptionFailed();
    header = concat(header, part);
    if (newline === -1) return [];

    const key = await importJweKey(checked, 'private');
    chunks = new ChunkReader(await openJwe(String.fromCharCode(...header), key, purpose));
    return chunks.read(data.subarray(newline + 1));
  }

  return {
    write: (data) => chunks?.read(data) ?? readHeader(data),
    async end() {
      if (!chunks) throw decryptionFailed();
      return [await chunks.end()];
    },
  };
}

/** Whether input that begins with these bytes claims to be a stream, rather than a message. */
export function isStream(start: Uint8Array): boolean {
  const [header] = String.fromCharCode(...start.subarray(0, MAX_HEADER_BYTES)).split('.');
  try {
    return decodeProtectedHeader({ protected: header }).typ === TYP;
  } catch {
    return false;
  }
}
