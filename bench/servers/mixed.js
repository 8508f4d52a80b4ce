// The usual API, with routes for the real client, whose runs are not counted.
import { App, BaseController, loadConfig, route, serve, z } from '../../dist/index.js';
import { ENDPOINTS } from './api.js';

class Streams extends BaseController {
  routes = [
    ...ENDPOINTS.map(({ handler, ...declared }) =>
      route({ ...declared, summary: declared.path, handler: ({ body }) => handler(body) }),
    ),
    route({ ...ENDPOINTS[1], path: '/v1/echo', summary: 'Echoes', handler: ({ body }) => body }),
    route({
      method: 'get',
      path: '/v1/count',
      summary: 'Counts, and with `stay` then waits for the caller to leave',
      query: z.object({ stay: z.stringbool().default(false) }),
      events: z.number(),
      async *handler({ query, signal }) {
        yield* [1, 2, 3];
        if (query.stay && !signal.aborted)
          await new Promise((left) => signal.addEventListener('abort', left));
      },
    }),
    route({
      method: 'put',
      path: '/v1/size',
      summary: 'Counts the bytes of an upload',
      upload: { contentType: 'application/octet-stream', limit: '1mb' },
      response: z.number(),
      handler: ({ upload }) => upload.reduce((bytes, { length }) => bytes + length, 0),
    }),
  ];
}

await serve(await App.create(loadConfig(), { controllers: [new Streams()] }));
