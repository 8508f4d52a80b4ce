// Compiled, never run. Each expected error shows that a type has not decayed to `any`.
import { createServer } from 'node:http';
import express from 'express';
import { ClientError, createFetch } from 'sealwire-client';
import { encryption, sealedServer } from 'sealwire-express';

export const app = express().use(encryption({ privateKeys: 'key', paths: ['/'] }));
export const server = sealedServer(createServer(app), { privateKeys: 'key', paths: ['/'] });
export const api: typeof fetch = createFetch({ baseUrl: '/', publicKey: { kty: 'EC' } });

// @ts-expect-error There is no such option.
encryption({ password: 'text' });
// @ts-expect-error A server says what the tunnel reaches.
sealedServer(createServer(app), { privateKeys: 'key' });
// @ts-expect-error It gives middleware.
export const text: string = encryption({});
// @ts-expect-error A JWK's members are text.
createFetch({ baseUrl: '/', publicKey: { kty: 1 } });
// @ts-expect-error There is no such code.
new ClientError('Unheard', 'of');
