import type { RequestHandler, Response } from 'express';
import { StatusCodes } from 'http-status-codes';
import { z } from 'zod';
import { ApiError } from '../../abstractions/errors.ts';
import type { ErrorFormat } from '../../abstractions/ErrorFormat.ts';
import { prepareError } from '../../middleware/prepare-error.ts';
import { route } from '../../routing/route.ts';
import { BaseController } from '../../routing/BaseController.ts';
import { Readiness, type Check } from './Readiness.ts';

const SHUTTING_DOWN = 'The service is shutting down';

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
  readonly #errorFormat: ErrorFormat;
  #draining = false;

  constructor(checks: readonly Check[], errorFormat: ErrorFormat) {
    super();
    this.#errorFormat = errorFormat;
    this.#readiness = new Readiness(checks);
  }

  /** Answers by itself, since a thrown 503 would log a planned shutdown as a failure. */
  readonly #refuseWhileDraining: RequestHandler = (_req, res, next) => {
    if (!this.#draining) {
      next();
      return;
    }
    const error = new ApiError(StatusCodes.SERVICE_UNAVAILABLE, 'NotReady', SHUTTING_DOWN);
    res.end(prepareError(res, error, this.#errorFormat));
  };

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
      errors: { NotReady: [StatusCodes.SERVICE_UNAVAILABLE, SHUTTING_DOWN] },
      use: [this.#refuseWhileDraining],
      handler: async ({ res, errors }) => {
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
