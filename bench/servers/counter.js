// Gives each run of a write its own number, and lists those numbers by the write's id.
import { App, BaseController, loadConfig, route, serve, z } from '../../dist/index.js';

const runs = {};
let count = 0;

class Counter extends BaseController {
  routes = [
    route({
      method: 'post',
      path: '/v1/runs/:id',
      summary: 'Counts a run',
      params: z.object({ id: z.string() }),
      response: z.number(),
      handler({ params }) {
        count += 1;
        (runs[params.id] ??= []).push(count);
        return count;
      },
    }),
    route({
      method: 'get',
      path: '/v1/runs',
      summary: 'Lists the runs',
      response: z.record(z.string(), z.array(z.number())),
      handler: () => runs,
    }),
  ];
}

await serve(
  await App.create(loadConfig(), { strict: true, builtIns: [], controllers: [new Counter()] }),
);
