import { App, BaseController, loadConfig, route, serve, z } from 'sealwire';

const response = z.object({ greeting: z.string() });
const handler = ({ req }) => ({ greeting: `Hello, ${req.params.name}` });

class Greeter extends BaseController {
  routes = [route({ method: 'get', path: '/v1/greet/:name', summary: 'Greet', response, handler })];
}

await serve(await App.create(loadConfig(), { controllers: [new Greeter()] }));
