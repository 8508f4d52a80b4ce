import { z } from 'zod';
import { builtIn } from '../built-in.ts';
import { SystemStatusController } from './SystemStatusController.ts';

export const system = builtIn({
  settings: { EXPOSE_SYSTEM_ROUTES: z.stringbool({ error: 'must be true or false' }).optional() },
  defaults: ({ NODE_ENV }) => ({ EXPOSE_SYSTEM_ROUTES: NODE_ENV !== 'production' }),
  open: ({ config, api }) => ({
    controllers: config.EXPOSE_SYSTEM_ROUTES
      ? [new SystemStatusController(config, api.version)]
      : [],
  }),
});
