import type { ServerResponse } from 'node:http';
import type { ChunkWriter } from '../../crypto/chunks.ts';
import type { GcmMessage } from '../../crypto/gcm.ts';

/** How one mode encrypts one response. Each method also sets the headers that go with its form. */
export interface Sealer {
  /** Why this mode cannot carry a body of this type, if it cannot. */
  objection(contentType: string): string | undefined;
  /** Gives the body to send, which is ASCII. */
  body(res: ServerResponse, plaintext: Buffer | string): Buffer | string;
  empty(res: ServerResponse): void;
  /** Absent if the mode needs the whole body first. */
  stream?(res: ServerResponse): ChunkWriter<GcmMessage>;
}
