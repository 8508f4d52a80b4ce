// Between Node's streams and the core's bytes and heads.
import type { IncomingMessage } from 'node:http';
import type { Readable, Writable } from 'node:stream';
import type { Source } from '../tunnel/bytes.ts';
import type { HeaderList } from '../tunnel/heads.ts';

export function headerList({ rawHeaders }: IncomingMessage): HeaderList {
  const list: HeaderList = [];
  for (let at = 0; at < rawHeaders.length; at += 2)
    list.push([rawHeaders[at]?.toLowerCase() ?? '', rawHeaders[at + 1] ?? '']);
  return list;
}

function nextEvent(stream: Readable | Writable, ...names: string[]): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      for (const name of names) stream.off(name, wake);
      resolve();
    };
    for (const name of names) stream.on(name, wake);
  });
}

/** Gives all that has arrived in one piece. A message that was whole stays so if its connection then breaks. */
export function piecesOf(stream: Readable & { complete?: boolean }): Source {
  return async function read() {
    for (;;) {
      const piece = stream.read() as Buffer | null;
      if (piece) return piece;
      if (stream.complete ?? stream.readableEnded) return undefined;
      if (stream.destroyed) throw new Error('The connection was closed');
      await nextEvent(stream, 'readable', 'close');
    }
  };
}

/** Resolves when there is room for more, or nothing more can be written. */
export async function writeTo(stream: Writable, bytes: Uint8Array): Promise<void> {
  if (!stream.destroyed && !stream.write(bytes)) await nextEvent(stream, 'drain', 'close');
}
