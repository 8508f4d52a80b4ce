export { ClientError, type ClientErrorCode } from './ClientError.ts';
export { createFetch } from './create-fetch.ts';
export type { FetchOptions } from './options.ts';
export { readEvents, type ReceivedEvent } from './read-events.ts';
