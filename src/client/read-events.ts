import { createParser, type EventSourceMessage } from 'eventsource-parser';
import { END_COMMENT, END_PARAMETER, ERROR_EVENT, isEventStream } from '../lib/http.ts';
import { ClientError } from './ClientError.ts';
import { errorName } from './failures.ts';

/** In characters. It bounds what a stream that never ends its line can make a reader hold. */
const MAX_EVENT_LENGTH = 16 * 1024 ** 2;

/** One server-sent event, with its data parsed. */
export interface ReceivedEvent<Data = unknown> {
  data: Data;
  id: string | undefined;
  /** `message`, unless the service gave the event a name. */
  name: string;
}

function failed(what: string, status: number, text: string): ClientError {
  return new ClientError('StreamFailed', `${what} ${errorName(text) ?? ''}`.trim(), {
    status,
    text,
  });
}

function parseJson(text: string, status: number): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new ClientError(
      'InvalidResponse',
      "An event's data is not JSON: give readEvents { parse: String } to get it as text",
      { status },
    );
  }
}

/** Ends only if the stream is whole, as far as its service lets a reader tell. */
async function* messagesIn(
  body: NonNullable<Response['body']>,
  { status, headers }: Response,
): AsyncGenerator<EventSourceMessage> {
  const messages: EventSourceMessage[] = [];
  const stream = { awaitsEnd: headers.get('content-type')?.includes(END_PARAMETER) };
  const parser = createParser({
    maxBufferSize: MAX_EVENT_LENGTH,
    onEvent: (message) => messages.push(message),
    onComment(comment) {
      if (comment === END_COMMENT) stream.awaitsEnd = false;
    },
    onError({ type }) {
      if (type === 'max-buffer-size-exceeded')
        throw new ClientError('InvalidResponse', 'An event is too long', { status });
    },
  });

  // A reader, because Safari cannot iterate over a stream.
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let lastCharacter: string | undefined;
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      parser.feed(next.value);
      lastCharacter = next.value.at(-1);
      yield* messages.splice(0);
    }
  } finally {
    // If the stream has failed, this fails too, with the error that is on its way already.
    await reader.cancel().catch(() => undefined);
  }
  // The parser waits to see whether a line feed follows.
  if (lastCharacter === '\r') parser.feed('\n');
  yield* messages.splice(0);
  // This brings out an event that has no end.
  parser.feed('\n\n');
  if (stream.awaitsEnd || messages.length > 0)
    throw new ClientError('StreamFailed', 'The stream was cut off before its end', { status });
}

/**
 * Reads the answer of a route with `events`, plain or sealed, or another service's event stream. The
 * loop ends only if the stream is whole. An error answer or an error in mid-stream is a `ClientError`
 * with the code `StreamFailed`, whose `text` is the service's error. Leaving the loop closes the
 * connection. Each event's data is JSON, unless `parse` reads it in another way.
 *
 * @example
 * const response = await fetch('https://api.example.com/v1/prices');
 * for await (const { data } of readEvents<{ price: number }>(response)) console.log(data.price);
 */
export async function* readEvents<Data = unknown>(
  response: Response,
  { parse }: { parse?: (text: string) => Data } = {},
): AsyncGenerator<ReceivedEvent<Data>, void, undefined> {
  const { ok, status, headers, body } = response;
  // By convention, this is how a service says that no event will ever come.
  if (status === 204) return;
  if (!ok || !body || !isEventStream(headers.get('content-type')))
    throw failed(`The answer is not an event stream: ${status}`, status, await response.text());

  for await (const { data, id, event: name = 'message' } of messagesIn(body, response)) {
    if (name === ERROR_EVENT) throw failed('The stream ended with the error', status, data);
    yield { data: parse ? parse(data) : (parseJson(data, status) as Data), id, name };
  }
}
