import type { Response } from 'express';
import { StatusCodes } from 'http-status-codes';
import { z } from 'zod';
import { route } from '../../routing/route.ts';
import { BaseController } from '../../routing/BaseController.ts';
import { Readiness, type Check } from './Readiness.ts';

const health = z.object({
  status: z.literal('ok'),
  uptime: z.number().describe('Seconds'),
  timestamp: z.iso.datetime(),
});

function healthy(res: Response): z.output<typeof health> {
  res.setHeader('Cache-Control', 'no-store');
  return { status: 'ok', uptime: process.uptime(), timestamp: new Date().toISOString() };
}

export class HealthController extends BaseController {
  readonly #readiness: Readiness;
  #draining = false;

  constructor(checks: readonly Check[]) {
    super();
    this.#readiness = new Readiness(checks);
  }

  readonly routes = [
    route({
      method: 'get',
      path: '/healthz',
      summary: 'Whether the process is alive',
      plain: true,
      response: health,
      handler: ({ res }) => healthy(res),
    }),
    route({
      method: 'get',
      path: '/readyz',
      summary: 'Whether this replica should get traffic',
      plain: true,
      response: health,
      errors: { NotReady: [StatusCodes.SERVICE_UNAVAILABLE, 'The service is shutting down'] },
      handler: async ({ res, errors }) => {
        if (this.#draining) throw errors.NotReady();
        const failures = await this.#readiness.failures();
        if (failures.length > 0) {
          const names = failures.map(({ name }) => name).join(', ');
          const cause = new AggregateError(
            failures.map((failure) => failure.cause),
            names,
          );
          throw errors.NotReady(`Unavailable: ${names}`, { cause });
        }
        return healthy(res);
      },
    }),
  ];

  drain(): void {
    this.#draining = true;
  }
}
