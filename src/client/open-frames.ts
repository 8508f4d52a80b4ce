import { createParser } from 'eventsource-parser';
import { importGcmKey } from '../crypto/platform/index.ts';
import { LAST_FRAME, MAX_FRAME_BYTES, MORE_FRAMES } from '../exchange/answer-forms.ts';
import { openCompact } from './compact-jwe.ts';
import { invalidResponse } from './failures.ts';

/** The largest frame in base64, with room for its header, IV and tag. */
const MAX_FRAME_LENGTH = Math.ceil((MAX_FRAME_BYTES * 4) / 3) + 512;

const OVERSIZE = 'a frame is too large';
const CHANGED = 'a frame was changed, or belongs to another answer';
const AFTER_LAST = 'something follows its last frame';

/** A part of an event stream. A proxy may add comments, to keep a connection open. */
type Part = { jwe: string } | { problem: string } | 'comment';

async function* partsOf(wire: AsyncIterable<Uint8Array>): AsyncGenerator<Part> {
  const parts: Part[] = [];
  const parser = createParser({
    maxBufferSize: MAX_FRAME_LENGTH,
    onEvent: ({ data }) =>
      parts.push(data.length > MAX_FRAME_LENGTH ? { problem: OVERSIZE } : { jwe: data }),
    onComment: () => parts.push('comment'),
    onError: ({ type }) =>
      parts.push({ problem: type === 'max-buffer-size-exceeded' ? OVERSIZE : CHANGED }),
  });
  const decoder = new TextDecoder();
  let endsInLine = false;
  for await (const data of wire) {
    const text = decoder.decode(data);
    parser.feed(text);
    if (text) endsInLine = !/[\r\n]/.test(text.slice(-1));
    yield* parts.splice(0);
  }
  if (endsInLine) yield { problem: 'it was cut off in the middle of a frame' };
  // Ends an event that lacks only its empty line.
  parser.feed('\n\n');
  yield* parts;
}

/** Gives each frame's content as soon as it is verified, and ends only after the last frame. */
export async function* openFrames(
  response: Response,
  wire: AsyncIterable<Uint8Array>,
  streamKey: Uint8Array,
): AsyncGenerator<Uint8Array[]> {
  const key = await importGcmKey(streamKey);
  let seq = 0;
  let isWhole = false;
  for await (const part of partsOf(wire)) {
    if (isWhole) throw invalidResponse(response, AFTER_LAST);
    if (part === 'comment') continue;
    if ('problem' in part) throw invalidResponse(response, part.problem);

    const frame = await openCompact(key, part.jwe, 'sealed-frame');
    if (!frame) throw invalidResponse(response, CHANGED);
    const { header, plaintext } = frame;
    if (header.seq !== seq)
      throw invalidResponse(response, 'a frame is missing, repeated or out of order');
    seq += 1;
    if (plaintext.length > MAX_FRAME_BYTES) throw invalidResponse(response, OVERSIZE);

    const contentEnd = plaintext.findLastIndex((byte) => byte !== 0);
    isWhole = plaintext[contentEnd] === LAST_FRAME;
    if (!isWhole && plaintext[contentEnd] !== MORE_FRAMES)
      throw invalidResponse(response, 'a frame has no delimiter');
    yield [plaintext.subarray(0, contentEnd)];
  }
  if (!isWhole) throw invalidResponse(response, 'it was cut off before its last frame');
}
