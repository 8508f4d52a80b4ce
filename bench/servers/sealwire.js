// An application as a user would write it. WITHOUT_STRICT shows what holding the answers costs.
import { App, BaseController, loadConfig, route, serve } from '../../dist/index.js';
import { ENDPOINTS } from './api.js';

const routeFor = ({ handler, ...declared }) =>
  route({ ...declared, summary: declared.path, handler: ({ body }) => handler(body) });

class Shop extends BaseController {
  routes = [
    ...ENDPOINTS.map(routeFor),
    routeFor({ ...ENDPOINTS[0], path: '/v1/my-time', auth: 'caller' }),
  ];
}

const strict = !process.env.WITHOUT_STRICT;
await serve(await App.create(loadConfig(), { strict, builtIns: [], controllers: [new Shop()] }));
