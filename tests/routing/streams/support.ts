import { createFetch, readEvents } from '../../../src/client/index.ts';
import { route, z } from '../../../src/index.ts';
import { MODES, startIn } from '../../support/modes.ts';

export const STREAMING_MODES = ['plain', 'sealed'];

/** `startIn`, with a `fetch` in that mode which takes a path and leaves the answer unread. */
export async function startStreaming(mode, routes, options) {
  const service = await startIn(mode, routes, options);
  const { client } = MODES[mode];
  const send = client ? createFetch({ baseUrl: service.url, ...client }) : fetch;
  return {
    ...service,
    send,
    fetch: (path, init) => send(service.url + path, init),
    events: async (path, init) => readEvents(await send(service.url + path, init)),
    /** The access log's line for an answer that stopped short. */
    endedBy: async () => (await service.logged((line) => line.endedBy)).endedBy,
  };
}

export const eventRoute = (path, handler, more = {}) =>
  route({ method: 'get', path, summary: path, events: z.any(), handler, ...more });

/** The data of every event, and the error that came after them, if any. */
export async function readAll(events) {
  const data = [];
  try {
    for await (const event of events) data.push(event.data);
    return { data };
  } catch (error) {
    return { data, error };
  }
}

/** A promise that the test resolves. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

/** A request body that the test feeds, piece by piece. */
export function feed() {
  let controller;
  const body = new ReadableStream({ start: (given) => void (controller = given) });
  return {
    init: { body, duplex: 'half' },
    send: (piece) => controller.enqueue(Buffer.from(piece)),
    end: () => controller.close(),
    fail: () => controller.error(new Error('The source failed')),
  };
}

export async function outcome(pending) {
  const response = await pending;
  return { status: response.status, body: await response.json() };
}
