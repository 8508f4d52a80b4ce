import { StatusCodes } from 'http-status-codes';
import { route } from '../../routing/route.ts';
import { BaseController } from '../../routing/BaseController.ts';
import * as readings from './readings.ts';
import * as schemas from './schemas.ts';

const SAMPLE_ECHO = { message: 'Hello', data: { any: ['JSON', 1, null] } };

export interface SystemConfig {
  isLocal: boolean;
  maskedEnv: Record<string, string>;
}

export class SystemStatusController extends BaseController {
  readonly #config: SystemConfig;
  readonly #version: string;

  constructor(config: SystemConfig, version: string) {
    super();
    this.#config = config;
    this.#version = version;
  }

  readonly routes = [
    route({
      method: 'get',
      path: '/v1/system/time',
      summary: "The time, in UTC and with the server's offset",
      tags: ['system'],
      response: schemas.time,
      example: {
        response: { utc: '2027-01-15T09:30:00.000Z', date: '2027-01-15T10:30:00.000+01:00' },
      },
      handler: readings.time,
    }),
    route({
      method: 'post',
      path: '/v1/system/echo',
      summary: 'Returns its validated body',
      tags: ['system'],
      body: schemas.echo,
      response: schemas.echo,
      example: { body: SAMPLE_ECHO, response: SAMPLE_ECHO },
      handler: ({ body }) => body,
    }),
    route({
      method: 'get',
      path: '/v1/system/info',
      summary: 'The machine',
      tags: ['system'],
      auth: 'caller',
      response: schemas.info,
      handler: () => readings.info(this.#config.isLocal),
    }),
    route({
      method: 'get',
      path: '/v1/system/usage',
      summary: 'Memory and CPU in use',
      tags: ['system'],
      auth: 'caller',
      response: schemas.usage,
      handler: readings.usage,
    }),
    route({
      method: 'get',
      path: '/v1/system/process',
      summary: 'The process',
      tags: ['system'],
      auth: 'caller',
      response: schemas.processInfo,
      handler: () =>
        readings.processInfo(
          this.#version,
          this.#config.isLocal ? this.#config.maskedEnv : undefined,
        ),
    }),
    route({
      method: 'get',
      path: '/v1/system/error',
      summary: 'A sample error',
      tags: ['system'],
      status: StatusCodes.BAD_REQUEST,
      errors: { BadRequest: [StatusCodes.BAD_REQUEST, 'This is a sample error'] },
      handler: ({ errors }) => {
        throw errors.BadRequest();
      },
    }),
  ];
}
