// The service as it ships, and one route more for the large answer.
import { App, BaseController, loadConfig, route, serve, z } from '../../dist/index.js';
import { CATALOGUE } from './common.js';

class Catalogue extends BaseController {
  routes = [
    route({
      method: 'get',
      path: '/v1/catalogue',
      summary: 'About 100 KB of JSON',
      response: z.object({ items: z.array(z.unknown()) }),
      handler: () => CATALOGUE,
    }),
  ];
}

await serve(await App.create(loadConfig(), { controllers: [new Catalogue()] }));
