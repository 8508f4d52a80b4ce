// A program as it could be written for 1.0.0, with the slips that 1.0.0 let pass.
import { ApiError, App, BaseController, ConfigError, loadConfig, route, serve, z } from 'sealwire';
import type { AppOptions, Caller, Config, Log, Route } from 'sealwire';

const user = z.object({ name: z.string().min(1) });
const stored = { name: 'ann', note: 'not in the schema' };
const get = { method: 'get', summary: 'Reads' } as const;
const idOf = (caller: Caller, log: Log): string => (log.debug('Asked'), caller.id);

class Users extends BaseController {
  readonly routes: readonly Route[] = [
    route({ ...get, path: '/v1/extra', response: user, handler: () => stored }),
    route({ ...get, path: '/v1/extra', response: user, handler: () => ({ name: 'twice' }) }),
    route({ ...get, path: '/v1/misfit', response: user, handler: () => ({ name: '' }) }),
    route({ ...get, path: '/v1/undeclared', handler: () => stored }),
    route({ ...get, path: '/v1/bug', handler: () => Promise.reject(new Error('private')) }),
    route({
      ...get,
      path: '/v1/users/:id',
      params: z.object({}),
      query: z.object({ page: z.coerce.number().default(1) }),
      response: z.unknown(),
      handler: ({ req, params, query }) => ({ id: req.params.id, params, query }),
    }),
    route({ ...get, path: '/v1/users/new', response: user, handler: () => ({ name: 'hidden' }) }),
    route({
      ...get,
      path: '/v1/me',
      auth: 'caller',
      response: z.string(),
      handler: ({ caller, log }) => idOf(caller, log),
    }),
    route({
      ...get,
      path: '/v1/export',
      contentType: 'text/csv',
      plain: true,
      handler: ({ res }) => res.type('csv').send('name\nann\n'),
    }),
    route<undefined, undefined, undefined, typeof user, typeof user>({
      method: 'post',
      path: '/v1/users',
      summary: 'Adds a user',
      body: user,
      response: user,
      status: [201, 200],
      errors: { Taken: [409, 'Taken'] },
      handler: async ({ body, res }) => {
        if (body.name === 'ann') throw new ApiError(409, 'Taken', 'Taken');
        if (body.name === 'bob') res.status(200);
        return body;
      },
    }),
  ];
}

class Wrapped extends BaseController {
  readonly routes = [route({ ...get, path: '/v1/wrapped', response: user, handler: () => stored })];

  override send(...[res, data]: Parameters<BaseController['send']>): void {
    super.send(res, { data });
  }
}

function readSettings(): Config {
  try {
    return loadConfig({ env: process.env, envFile: false });
  } catch (error) {
    throw error instanceof ConfigError ? new Error(error.problems.join()) : error;
  }
}

const options: AppOptions = { controllers: [new Users(), new Wrapped()] };
const app: App = await App.create({ ...readSettings(), BODY_LIMIT: 100 }, options);
app.express.use((_req, res) => void res.send('never reached'));
const { port } = await serve(app);
app.log.info('Serving', { port, isLocal: app.config.isLocal });
