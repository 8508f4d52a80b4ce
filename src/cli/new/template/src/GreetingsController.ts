import { BaseController, route, z } from 'sealwire';

const visitor = z.object({ name: z.string().min(1).max(40) }).meta({ id: 'Visitor' });
const greeting = z.object({ text: z.string() }).meta({ id: 'Greeting' });

export class GreetingsController extends BaseController {
  readonly routes = [
    route({
      method: 'post',
      path: '/v1/greetings',
      summary: 'Greets a visitor',
      body: visitor,
      response: greeting,
      example: { body: { name: 'Ada' } },
      handler: ({ body }) => ({ text: `Hello, ${body.name}` }),
    }),
  ];
}
