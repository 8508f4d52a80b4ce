// What both bodies of a WebSocket's exchange hold after the 101. Runs in browsers too.
import { concat, utf8 } from '../crypto/bytes.ts';
import { damaged, NO_BYTES, toInteger, type ByteReader } from './bytes.ts';

export const MAX_MESSAGE_BYTES = 16 * 1024 ** 2;
export const GOING_AWAY = 1001;
/** Stands for a close without a code. */
export const NO_STATUS = 1005;
export const ABNORMAL_CLOSE = 1006;
export const TOO_BIG = 1009;
/** The service closes the outer WebSocket with this plus the status of a plain refusal. */
export const REFUSED = 4000;

const TEXT = 1;
const BINARY = 2;
const CLOSE = 8;
const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

export interface Close {
  code: number;
  reason: string;
}

function framed(kind: number, data: Uint8Array): Uint8Array {
  const { length } = data;
  return concat(Uint8Array.of(kind, length >>> 24, length >>> 16, length >>> 8, length), data);
}

export function encodeMessage(data: Uint8Array, isBinary: boolean): Uint8Array {
  return framed(isBinary ? BINARY : TEXT, data);
}

export function encodeClose({ code, reason }: Close): Uint8Array {
  return framed(CLOSE, concat(Uint8Array.of(code >> 8, code), utf8(reason)));
}

/** Hands over each message in turn, and gives the close. It rejects at any other end. */
export async function readMessages(
  bytes: ByteReader,
  onMessage: (data: string | Uint8Array) => unknown,
): Promise<Close> {
  for (;;) {
    const header = await bytes.take(5);
    const [kind] = header;
    const length = toInteger(header.subarray(1));
    if (length > MAX_MESSAGE_BYTES) throw new RangeError('A message may have at most 16 MiB');
    const data = length > 0 ? await bytes.take(length) : NO_BYTES;
    if (kind === CLOSE) {
      const code = length >= 2 ? toInteger(data.subarray(0, 2)) : NO_STATUS;
      return { code, reason: decoder.decode(data.subarray(2)) };
    }
    if (kind !== TEXT && kind !== BINARY) throw damaged('a message is of an unknown kind');
    await onMessage(kind === TEXT ? decoder.decode(data) : data);
  }
}
