// An application as a user would write it.
import { App, BaseController, loadConfig, route, serve } from '../../dist/index.js';
import { echoSocket, ENDPOINTS } from './api.js';

const routeFor = ({ handler, ...declared }) =>
  route({ ...declared, summary: declared.path, handler: ({ body }) => handler(body) });

class Shop extends BaseController {
  routes = [
    ...ENDPOINTS.map(routeFor),
    routeFor({ ...ENDPOINTS[0], path: '/v1/my-time', auth: 'caller' }),
  ];
}

await serve(await App.create(loadConfig(), { controllers: [new Shop()], upgrade: echoSocket }));
