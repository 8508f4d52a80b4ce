import { z } from 'zod';
import { BaseController } from '../../routing/BaseController.ts';
import { route } from '../../routing/route.ts';

const basePath = {
  method: 'get' as const,
  tags: ['service'],
  plain: true,
  response: z.object({ message: z.string() }),
  example: { response: { message: 'base path' } },
  handler: () => ({ message: 'base path' }),
};

class RootController extends BaseController {
  readonly routes = [
    route({ ...basePath, path: '/', summary: 'The base path' }),
    route({
      ...basePath,
      path: '/web',
      summary: 'The base path, for callers that come through an internal gateway',
      auth: 'internal',
    }),
  ];
}

export const root = {
  settings: {},
  open: () => ({ controllers: [new RootController()] }),
};
