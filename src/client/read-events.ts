import { EventSourceParserStream, type EventSourceMessage } from 'eventsource-parser/stream';
import { ERROR_EVENT, isEventStream } from '../lib/http.ts';
import { ClientError } from './ClientError.ts';
import { errorName } from './failures.ts';

/** In characters. It bounds what a stream that never ends its line can make a reader hold. */
const MAX_EVENT_LENGTH = 16 * 1024 ** 2;

/** One server-sent event, with its data parsed as JSON. */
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

function parse(message: EventSourceMessage, status: number): ReceivedEvent {
  const { data, id, event: name = 'message' } = message;
  if (name === ERROR_EVENT) throw failed('The stream ended with the error', status, data);
  try {
    return { data: JSON.parse(data), id, name };
  } catch {
    throw new ClientError('InvalidResponse', "An event's data is not JSON", { status });
  }
}

/**
 * Reads the answer of a route with `events`, plain or sealed. The loop ends only if the stream is
 * whole. An error answer or an error in mid-stream is a `ClientError` with the code `StreamFailed`,
 * whose `text` is the service's error. Leaving the loop closes the connection.
 *
 * @example
 * const response = await fetch('https://api.example.com/v1/prices');
 * for await (const { data } of readEvents<{ price: number }>(response)) console.log(data.price);
 */
export async function* readEvents<Data = unknown>(
  response: Response,
): AsyncGenerator<ReceivedEvent<Data>, void, undefined> {
  const { ok, status, headers, body } = response;
  // By convention, this is how a service says that no event will ever come.
  if (status === 204) return;
  if (!ok || !body || !isEventStream(headers.get('content-type')))
    throw failed(`The answer is not an event stream: ${status}`, status, await response.text());

  // A reader, because Safari cannot iterate over a stream.
  const reader = body
    .pipeThrough(new TextDecoderStream())
    .pipeThrough(new EventSourceParserStream({ maxBufferSize: MAX_EVENT_LENGTH }))
    .getReader();
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read())
      yield parse(next.value, status) as ReceivedEvent<Data>;
  } finally {
    // If the stream has failed, this fails too, with the error that is on its way already.
    await reader.cancel().catch(() => undefined);
  }
}
