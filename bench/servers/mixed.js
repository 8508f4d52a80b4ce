// The service as it ships, with a route for events and one for uploads.
import { App, BaseController, loadConfig, route, serve, z } from '../../dist/index.js';

class Streams extends BaseController {
  routes = [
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

await serve(await App.create(loadConfig(), { strict: true, controllers: [new Streams()] }));
