// Swagger UI shows an answer only once it is whole, and an event stream may never end.
import { isEventStream } from '../../lib/http.ts';

const LISTEN_SECONDS = 5;
const MAX_LENGTH = 50_000;

/** A note in the stream's own syntax: a line that begins with a colon is a comment. */
const note = (text: string): string => `\n: ${text}\n`;

async function firstEvents(body: NonNullable<Response['body']>): Promise<string> {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let ending = '';
  function stop(when: string): void {
    ending = note(`The stream was still open. This page stopped listening after ${when}.`);
    reader.cancel().catch(() => undefined);
  }
  const timer = setTimeout(() => stop(`${LISTEN_SECONDS} seconds`), LISTEN_SECONDS * 1000);

  let text = '';
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      text += next.value;
      if (text.length > MAX_LENGTH) stop(`${MAX_LENGTH} characters`);
    }
  } catch (error) {
    ending = note(`The stream broke off. ${String(error)}`);
  }
  clearTimeout(timer);
  return text.slice(0, MAX_LENGTH) + ending;
}

/** An event stream becomes its first events. Any other answer stays as it is. */
export async function previewEvents(response: Response): Promise<Response> {
  const { body, headers, status, statusText } = response;
  if (!body || !isEventStream(headers.get('content-type'))) return response;
  return new Response(await firstEvents(body), { headers, status, statusText });
}
