import { createParser } from 'eventsource-parser';
import { errorName } from '../../client/failures.ts';
import { ERROR_EVENT, isEventStream } from '../../lib/http.ts';

/** In characters. A longer event is passed on like any other, but not looked into. */
const MAX_EVENT_LENGTH = 1024 ** 2;

/** Passes events on as they come, and then fails if the last of them was an error. */
async function* failingOnError(events: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const decoder = new TextDecoder();
  let failure: string | undefined;
  const parser = createParser({
    maxBufferSize: MAX_EVENT_LENGTH,
    onEvent: ({ event, data }) => {
      failure = event === ERROR_EVENT ? (errorName(data) ?? 'an error') : undefined;
    },
    onError: ({ type }) => {
      if (type === 'max-buffer-size-exceeded') parser.reset();
    },
  });
  for await (const piece of events) {
    yield piece;
    parser.feed(decoder.decode(piece, { stream: true }));
  }
  if (failure) throw new Error(`The stream ended with ${failure}`);
}

/** An answer's body as it comes. It fails, and says why, unless the body is whole. */
export async function* answerBody({ body, headers }: Response): AsyncGenerator<Uint8Array> {
  if (!body) return;
  try {
    yield* isEventStream(headers.get('content-type')) ? failingOnError(body) : body;
  } catch (cause) {
    // All that `fetch` says of a lost connection is "terminated".
    throw cause instanceof TypeError ? new Error('The answer was cut off', { cause }) : cause;
  }
}
