// Notes each run of a write in a file, which outlives the process and is shared by replicas.
import { openSync, writeSync } from 'node:fs';
import { App, BaseController, loadConfig, route, serve, z } from '../../dist/index.js';
import { ENDPOINTS } from './api.js';

const ledger = openSync(process.env.LEDGER, 'a');
const [time, , catalogue] = ENDPOINTS;

const noting = (name, { response, handler }) =>
  route({
    method: 'post',
    path: `/v1/${name}/:id`,
    summary: 'Notes a run',
    params: z.object({ id: z.string() }),
    response,
    handler({ params }) {
      writeSync(ledger, `${params.id}\n`);
      return handler();
    },
  });

class Ledger extends BaseController {
  routes = [
    route({ ...time, summary: time.path }),
    noting('light', time),
    noting('heavy', catalogue),
  ];
}

await serve(await App.create(loadConfig(), { controllers: [new Ledger()] }));
