// Server-sent events, as the HTML standard spells them on the wire.
import { END_COMMENT, ERROR_EVENT } from '../../lib/http.ts';

/** A comment, which every reader skips. */
export const HEARTBEAT = ':\n\n';
export const END = `: ${END_COMMENT}\n\n`;

/** A line break would begin another field, and an id must survive its way back in a header. */
const LABEL = /^[!-~](?:[ -~]{0,1022}[!-~])?$/;

export interface EventLabels {
  /** A client that reconnects sends the last id that it saw. The handler gets it as `lastEventId`. */
  id?: string | number;
  /** The name that an `EventSource` listens for. Default: `message`. */
  name?: string;
}

/** An event's data together with its id or name, as `serverEvent` gives it. */
export class ServerEvent<Data = unknown> {
  readonly data: Data;
  readonly #labelLines: string;

  constructor(data: Data, { id, name }: EventLabels) {
    if (name === ERROR_EVENT)
      throw new TypeError(`An event named ${ERROR_EVENT} tells that the stream failed: rename it`);
    this.data = data;
    this.#labelLines = labelLine('id', id) + labelLine('event', name);
  }

  /** @internal The event's text, with `data` as it is after its schema. */
  textWith(data: unknown): string {
    return this.#labelLines + eventText(data);
  }
}

function labelLine(field: string, label: string | number | undefined): string {
  if (label === undefined) return '';
  if (!LABEL.test(String(label)))
    throw new TypeError(
      "An event's id or name must be 1 to 1024 printable ASCII characters, with no space at either end: encodeURIComponent gives such text",
    );
  return `${field}: ${label}\n`;
}

/** JSON has no line breaks, so one line holds any value. */
export function eventText(data: unknown): string {
  return `data: ${JSON.stringify(data ?? null)}\n\n`;
}

export function errorEventText(json: string): string {
  return `event: ${ERROR_EVENT}\ndata: ${json}\n\n`;
}

/**
 * Gives an event an id, a name or both. An event that needs neither is yielded as it is.
 *
 * @example
 * route({
 *   method: 'get',
 *   path: '/v1/countdown',
 *   summary: 'Counts down, from where the caller left off',
 *   events: z.int(),
 *   async *handler({ lastEventId = '11' }) {
 *     for (let left = Number(lastEventId) - 1; left >= 0; left--)
 *       yield serverEvent(left, { id: left, name: 'tick' });
 *   },
 * });
 */
export function serverEvent<Data>(data: Data, labels: EventLabels): ServerEvent<Data> {
  return new ServerEvent(data, labels);
}
