import { requireBytes } from './arguments.ts';
import { concatAll } from './bytes.ts';
import type { DecryptOptions, StreamOptions } from './options.ts';

import type { Secret } from './secret.ts';
import { streamReader, streamWriter, type Transcoder } from './stream-format.ts';

type ByteTransform = TransformStream<Uint8Array, Uint8Array>;

/** A web stream that encrypts any amount of data in constant memory. */
export function encryptStream(secret: Secret, options?: StreamOptions): ByteTransform {
  return toWebStream(streamWriter(secret, options));
}

/** What comes out is authentic, but is known to be complete only once the stream has closed. */
export function decryptStream(secret: Secret, options?: DecryptOptions): ByteTransform {
  return toWebStream(streamReader(secret, options));
}

function toWebStream({ write, end }: Transcoder): ByteTransform {
  const send = (parts: Uint8Array[], to: TransformStreamDefaultController<Uint8Array>): void => {
    // Joined, because a web stream spends several promises on every piece that it carries.
    const bytes = concatAll(parts);
    if (bytes.length > 0) to.enqueue(bytes);
  };
  return new TransformStream({
    transform: async (data, to) => send(await write(requireBytes(data, 'Each chunk')), to),
    flush: async (to) => send(await end(), to),
  });
}
