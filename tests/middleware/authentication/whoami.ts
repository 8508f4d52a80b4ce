// A service with one route, which answers with its caller.
import { z } from 'zod';
import { route } from '../../../src/index.ts';
import { startService } from '../../support/service.ts';

export const INVALID = [401, 'ExternalTokenInvalid', 'Bearer error="invalid_token"'];

const whoami = route({
  method: 'get',
  path: '/v1/whoami',
  summary: 'The caller',
  auth: 'caller',
  response: z.unknown(),
  handler: ({ caller }) => caller,
});
export const start = (env) => startService(env, [whoami]);
export const ask = ({ http }, authorization) => http.get('/v1/whoami').set({ authorization });
export const refusal = ({ status, body, headers }) => [
  status,
  body.name,
  headers['www-authenticate'],
];
