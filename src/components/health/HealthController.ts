import type { Response } from 'express';
import { StatusCodes } from 'http-status-codes';
import { z } from 'zod';
import { ApiError } from '../../abstractions/ApiError.ts';
import { route } from '../../routing/route.ts';
import { withDeadline } from '../../lib/deadline.ts';
import { BaseController } from '../../routing/BaseController.ts';

const PING_DEADLINE_MS = 900;

const health = z.object({
  status: z.literal('ok'),
  uptime: z.number().describe('Seconds'),
  timestamp: z.iso.datetime(),
});

function healthy(res: Response): z.output<typeof health> {
  res.setHeader('Cache-Control', 'no-store');
  return { status: 'ok', uptime: process.uptime(), timestamp: new Date().toISOString() };
}

const notReady = (message: string, cause?: unknown): ApiError =>
  new ApiError(StatusCodes.SERVICE_UNAVAILABLE, 'NotReady', message, { cause });

export class HealthController extends BaseController {
  readonly #database: { ping(): Promise<void> } | undefined;
  #ping: Promise<void> | undefined;
  #draining = false;

  constructor(database: { ping(): Promise<void> } | undefined) {
    super();
    this.#database = database;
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
      handler: async ({ res }) => {
        if (this.#draining) throw notReady('The service is shutting down');
        await this.#pingDatabase();
        return healthy(res);
      },
    }),
  ];

  drain(): void {
    this.#draining = true;
  }

  /** Probes have no rate limit, so all that arrive together share one query. */
  async #pingDatabase(): Promise<void> {
    if (!this.#database) return;
    this.#ping ??= withDeadline(this.#database.ping(), PING_DEADLINE_MS).finally(
      () => (this.#ping = undefined),
    );
    await this.#ping.catch((cause: unknown) => {
      throw notReady('The database is away', cause);
    });
  }
}
