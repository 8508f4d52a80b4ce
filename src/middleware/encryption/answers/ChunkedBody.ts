import { ChunkWriter, partsOf } from '../../../crypto/chunks.ts';
import type { GcmMessage } from '../../../crypto/gcm.ts';
import { encryptGcm } from '../../../crypto/platform/node.ts';
import { countPiece } from '../../../crypto/spent-buffers.ts';
import type { Wire } from './intercept.ts';
import type { BodyWriter } from './AnswerEncrypter.ts';

/** All the chunks of a body that is at hand, in the parts in which they were made. */
export function wholeInChunks(streamKey: Uint8Array, plaintext: Buffer): Uint8Array[] {
  const chunks = new ChunkWriter(streamKey, encryptGcm);
  return [chunks.preamble, ...partsOf([...chunks.write(plaintext), chunks.end()])];
}

/** A download. It costs the fewest bytes, but each chunk leaves only when it is full. */
export class ChunkedBody implements BodyWriter {
  readonly #wire: Wire;
  readonly #chunks: ChunkWriter<GcmMessage>;

  constructor(streamKey: Uint8Array, wire: Wire) {
    this.#wire = wire;
    this.#chunks = new ChunkWriter(streamKey, encryptGcm);
    wire.write(this.#chunks.preamble);
  }

  write(data: Buffer, done?: () => void): boolean {
    countPiece(this, data);
    // Not joined: the copies would take a long download's process about 10 MB higher.
    const parts = partsOf(this.#chunks.write(data));
    const last = parts.pop();
    for (const part of parts) this.#wire.write(part);
    if (last) return this.#wire.write(last, done);
    if (done) process.nextTick(done);
    return true;
  }

  end(data: Buffer): void {
    this.#wire.end(Buffer.concat(partsOf([...this.#chunks.write(data), this.#chunks.end()])));
  }
}
