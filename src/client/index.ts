export { ClientError, type ClientErrorCode } from './ClientError.ts';
export { createFetch, type EncryptedFetch } from './create-fetch.ts';
export type { FetchOptions } from './options.ts';
export type { WebSocketClass, WebSocketOptions } from './SealedWebSocket.ts';
export { readEvents, type ReceivedEvent } from './read-events.ts';
