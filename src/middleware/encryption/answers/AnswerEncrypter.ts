import type { ServerResponse } from 'node:http';
import type { AnswerFeature } from '../../../exchange/answer-forms.ts';
import type { Wire } from './intercept.ts';

/** Encrypts a body that is sent in pieces. `write` gives false when the writer should wait for `drain`. */
export interface BodyWriter {
  write(data: Buffer, done?: () => void): boolean;
  /** Sends what has been written so far, if the form allows it. */
  flush?(): void;
  end(data: Buffer): void;
}

/** How one mode encrypts one response. Each method also sets the headers that go with its form. */
export interface AnswerEncrypter {
  /** Why this mode cannot carry a body of this type, if it cannot. */
  whyUnsupported(contentType: string): string | undefined;
  /** Whether the client has said that it reads this. */
  accepts(feature: AnswerFeature): boolean;
  /** Gives the body to send. A string is ASCII. */
  body(res: ServerResponse, plaintext: Buffer | string, encoding?: 'gzip'): Buffer | string;
  empty(res: ServerResponse): void;
  /** Absent if the mode needs the whole body first. */
  begin?(res: ServerResponse, wire: Wire, form: 'stream' | 'frames'): BodyWriter;
}
