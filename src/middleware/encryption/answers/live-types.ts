import { isEventStream } from '../../../lib/http.ts';

/** One JSON value a line, under each name that it goes by. */
const JSON_LINES =
  /^application\/(?:x-)?(?:ndjson|jsonl|jsonlines|json-seq|stream\+json)\s*(?:;|$)/i;

/** Whether a body of this type is read as it comes, so that no piece of it may wait for the next. */
export const isLive = (contentType: string): boolean =>
  isEventStream(contentType) || JSON_LINES.test(contentType);
