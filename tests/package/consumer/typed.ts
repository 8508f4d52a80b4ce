// Compiled, never run. Each expected error shows that a type has not decayed to `any`.
import { createServer } from 'node:http';
import express from 'express';
import { ApiError, App, BaseController, loadConfig, route, serve, z } from 'sealwire';
import { ClientError, createFetch } from 'sealwire/client';
import { decryptText, encryptText, encryptTextSync, generateKey } from 'sealwire/crypto';
import { encryption } from 'sealwire/express';
import { decryptForeign } from 'sealwire/foreign';
import { sealedServer } from 'sealwire/node';
import { randomUuid } from 'sealwire/tools';

class Orders extends BaseController {
  readonly routes = [
    route({
      method: 'post',
      path: '/v1/orders',
      summary: 'Order',
      auth: 'caller',
      body: z.object({ count: z.int() }),
      response: z.object({ count: z.int(), owner: z.string() }),
      handler: ({ body, caller, res }) => {
        if (body.count > 9) throw new ApiError(409, 'TooMany', 'Nine at most');
        // @ts-expect-error The body has no such field.
        res.status(body.status);
        // @ts-expect-error Express has no such method.
        res.seal();
        return { count: body.count, owner: caller.id };
      },
    }),
  ];
}

export async function start(): Promise<number> {
  const app = await App.create(loadConfig(), { controllers: [new Orders()] });
  // @ts-expect-error There is no such setting.
  app.log.info(app.config.COLOUR);
  return (await serve(app)).port;
}

export async function roundTrip(): Promise<string[]> {
  const secret = { key: generateKey() };
  return [
    await decryptText(await encryptText(randomUuid(), secret), secret),
    encryptTextSync('Only Node has this form', { password: 'text' }),
  ];
}

export const client: typeof fetch = createFetch({ baseUrl: 'https://example.com' });
export const server = express().use(encryption({ secret: 'sixteen or more characters' }));
export const sealed = sealedServer(createServer(), { privateKeys: 'key', paths: ['/'] }).listen();
export const socket = new (createFetch({ baseUrl: '/' }).WebSocket)('/chat');

// @ts-expect-error A server says what the tunnel reaches.
sealedServer(createServer(), { privateKeys: 'key' });
// @ts-expect-error A WebSocket has no such method.
socket.emit('text');
// @ts-expect-error There is no such code.
new ClientError('Unheard', 'of');
// @ts-expect-error A secret says what kind it is.
void encryptText('text', 'secret');
// @ts-expect-error There is no such option.
encryption({ password: 'text' });
// @ts-expect-error There is no such format.
void decryptForeign('rot13', 'text', { password: 'text' });
// @ts-expect-error A UUID is text.
export const uuid: number = randomUuid();
