// The forms that a sealed answer can take, as the service and its client agree on them:
// - `body`: a whole body, inside the JWE. `empty`: no body.
// - `chunks`: a large whole body, in chunks after the JWE.
// - `stream`: a body that is written in pieces, also in chunks.
// - `frames`: pieces that must each arrive at once, such as events.

/** What a request can name in its `accepts` claim. A client that names none gets none of them. */
export type AnswerFeature = 'frames' | 'chunks' | 'headers' | 'gzip';

export const OCTET_STREAM = 'application/octet-stream';

/** These tell of an answer's content, so they travel inside it. */
export const INNER_HEADERS: readonly string[] = [
  'location',
  'content-location',
  'content-disposition',
  'link',
];

/** A client inflates no more than this, so the service compresses nothing larger. */
export const MAX_INFLATED_BYTES = 32 * 1024 ** 2;

/** A frame's plaintext is padded to a multiple of this, because the sizes of tokens give a text away. */
export const FRAME_BLOCK_BYTES = 128;
/** Of a frame's plaintext, with its delimiter and padding. */
export const MAX_FRAME_BYTES = 16_384;
/** The delimiter between a frame's content and its padding says whether more frames follow. */
export const MORE_FRAMES = 0x01;
export const LAST_FRAME = 0x02;
