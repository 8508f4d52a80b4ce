import { z } from 'zod';
import { SystemStatusController, type SystemConfig } from './SystemStatusController.ts';

export interface Host {
  config: SystemConfig & { EXPOSE_SYSTEM_ROUTES: boolean };
  api: { version: string };
}

export const system = {
  settings: { EXPOSE_SYSTEM_ROUTES: z.stringbool({ error: 'must be true or false' }).optional() },
  defaults: ({ NODE_ENV }: { NODE_ENV: string }) => ({
    EXPOSE_SYSTEM_ROUTES: NODE_ENV !== 'production',
  }),
  open: ({ config, api }: Host) => ({
    controllers: config.EXPOSE_SYSTEM_ROUTES
      ? [new SystemStatusController(config, api.version)]
      : [],
  }),
};
