import { Transform, type TransformCallback } from 'node:stream';
import type { DecryptOptions, StreamOptions } from './options.ts';
import type { Secret } from './secret.ts';
import { streamReader, streamWriter, type Transcoder } from './stream-format.ts';

/**
 * `encryptStream` as a Node stream, which costs less in a `pipeline` than a web stream does.
 *
 * @example
 * import { createReadStream, createWriteStream } from 'node:fs';
 * import { pipeline } from 'node:stream/promises';
 *
 * await pipeline(
 *   createReadStream('backup.tar'),
 *   encryptNodeStream({ password: 'correct horse battery staple' }),
 *   createWriteStream('backup.tar.sealed'),
 * );
 */
export function encryptNodeStream(secret: Secret, options?: StreamOptions): Transform {
  return toNodeStream(streamWriter(secret, options));
}

/**
 * `decryptStream` as a Node stream. Use the output only once the pipeline has succeeded.
 *
 * @example
 * import { createReadStream, createWriteStream } from 'node:fs';
 * import { pipeline } from 'node:stream/promises';
 *
 * await pipeline(
 *   createReadStream('backup.tar.sealed'),
 *   decryptNodeStream({ password: 'correct horse battery staple' }),
 *   createWriteStream('backup.tar'),
 * );
 */
export function decryptNodeStream(secret: Secret, options?: DecryptOptions): Transform {
  return toNodeStream(streamReader(secret, options));
}

function toNodeStream({ write, end }: Transcoder): Transform {
  const send = (output: Promise<Uint8Array[]>, done: TransformCallback): void => {
    output.then((parts) => {
      // One by one: joining them would copy every byte again, which costs a third of the speed.
      for (const part of parts) stream.push(part);
      done();
    }, done);
  };
  const stream = new Transform({
    transform: (data: Buffer, _encoding, done) => send(write(data), done),
    flush: (done) => send(end(), done),
  });
  return stream;
}
