import { ChunkWriter, partsOf } from '../crypto/chunks.ts';
import type { GcmMessage } from '../crypto/gcm.ts';
import { encryptGcm, joinBytes } from '../crypto/platform/index.ts';
import { countPiece } from '../crypto/spent-buffers.ts';

/** How much is encrypted in one step, so that a huge piece is not doubled in memory. */
const STEP_BYTES = 256 * 1024;

async function bytesOf(chunks: (GcmMessage | Promise<GcmMessage>)[]): Promise<Uint8Array> {
  return joinBytes(partsOf(await Promise.all(chunks.map((chunk) => Promise.resolve(chunk)))));
}

/** The chunks of what `source` gives. It is read only as fast as they are taken. */
export function encryptChunks(
  source: ReadableStreamDefaultReader<Uint8Array>,
  key: Uint8Array,
  stopped: AbortSignal,
): ReadableStream<Uint8Array> {
  const writer = new ChunkWriter(key, encryptGcm);
  let waiting: Uint8Array = new Uint8Array();

  async function nextStep(): Promise<Uint8Array | undefined> {
    if (waiting.length === 0) {
      const { done, value } = await source.read();
      // A source that was cancelled seems to have ended, and must not get a last chunk for that.
      stopped.throwIfAborted();
      if (done) return undefined;
      if (!ArrayBuffer.isView(value)) throw new TypeError('A body must be a stream of bytes');
      waiting = new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
    }
    const step = waiting.subarray(0, STEP_BYTES);
    waiting = waiting.subarray(STEP_BYTES);
    countPiece(writer, step);
    return step;
  }

  return new ReadableStream({
    start: (to) => to.enqueue(writer.preamble),
    async pull(to) {
      for (let step = await nextStep(); step; step = await nextStep()) {
        const chunks = writer.write(step);
        if (chunks.length === 0) continue;
        to.enqueue(await bytesOf(chunks));
        return;
      }
      to.enqueue(await bytesOf([writer.end()]));
      to.close();
    },
    cancel: (reason) => source.cancel(reason),
  });
}
