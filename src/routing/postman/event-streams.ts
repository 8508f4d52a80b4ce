// Postman and newman wait for the end of an answer, and an event stream may have none.
import { isEventStream } from '../../lib/http.ts';
import type { Route } from '../route.ts';

export const STREAMS_VARIABLE = 'OPEN_STREAMS';

export const STREAM_NOTE = `A stream may never end, so this request is skipped unless \`${STREAMS_VARIABLE}\` is \`true\`.`;

export const SKIP_STREAM = `if (String(pm.variables.get('${STREAMS_VARIABLE}')) !== 'true') {
  console.info(pm.info.requestName + ' is skipped: set ${STREAMS_VARIABLE} to true to open it');
  pm.execution.skipRequest();
}`;

export function answersWithEvents({ events, contentType }: Route): boolean {
  return events !== undefined || isEventStream(contentType);
}
