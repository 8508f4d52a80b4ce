import { z } from 'zod';
import { route } from '../../routing/route.ts';
import { BaseController } from '../../routing/BaseController.ts';

const basePath = {
  method: 'get' as const,
  tags: ['service'],
  plain: true,
  response: z.object({ message: z.string() }),
  example: { response: { message: 'base path' } },
  handler: () => ({ message: 'base path' }),
};

export class RootController extends BaseController {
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
