import { requireBytes } from './arguments.ts';
import type { DecryptOptions, StreamOptions } from './options.ts';
import type { Secret } from './secret.ts';
import { streamReader, streamWriter, type Transcoder } from './stream-format.ts';

type ByteTransform = TransformStream<Uint8Array, Uint8Array>;

/**
 * A web stream that encrypts any amount of data in constant memory.
 *
 * @example
 * const secret = { key: generateKey() };
 * const file = new Blob(['any amount of data']);
 * const encrypted = file.stream().pipeThrough(encryptStream(secret));
 */
export function encryptStream(secret: Secret, options?: StreamOptions): ByteTransform {
  return toWebStream(streamWriter(secret, options));
}

/**
 * A web stream that decrypts what `encryptStream` wrote. Each piece that comes out is authentic,
 * but the data is known to be complete only once the stream has closed.
 *
 * @example
 * const secret = { password: 'correct horse battery staple' };
 * const { body } = await fetch('https://example.com/notes.sealed');
 * const text = await new Response(body?.pipeThrough(decryptStream(secret))).text();
 */
export function decryptStream(secret: Secret, options?: DecryptOptions): ByteTransform {
  return toWebStream(streamReader(secret, options));
}

function toWebStream({ write, end }: Transcoder): ByteTransform {
  const send = (parts: Uint8Array[], to: TransformStreamDefaultController<Uint8Array>): void => {
    for (const part of parts.filter(({ length }) => length > 0)) {
      // A reader may transfer a part's memory, so no two parts may share theirs.
      to.enqueue(part.length === part.buffer.byteLength ? part : new Uint8Array(part));
    }
  };
  return new TransformStream({
    transform: async (data, to) => send(await write(requireBytes(data, 'Each chunk')), to),
    flush: async (to) => send(await end(), to),
  });
}
