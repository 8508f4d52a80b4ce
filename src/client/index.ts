export { ClientError, type ClientErrorCode } from './ClientError.ts';
export { createFetch, type FetchOptions } from './create-fetch.ts';
export { readEvents, type ReceivedEvent } from './read-events.ts';
