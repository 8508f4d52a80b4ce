import { App, BaseController, loadConfig, route, serve, z } from 'sealwire';

class Greeter extends BaseController {
  routes = [
    route({
      method: 'get',
      path: '/v1/greetings/:name',
      summary: 'Greet someone',
      params: z.object({ name: z.string() }),
      response: z.object({ greeting: z.string() }),
      handler: ({ params }) => ({ greeting: `Hello, ${params.name}` }),
    }),
  ];
}

await serve(await App.create(loadConfig(), { controllers: [new Greeter()] }));
