// A service with one stream of events, which also tells what memory it holds.
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { App, BaseController, loadConfig, route, serve, z } from '../../dist/index.js';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');
let generators = 0;

class Events extends BaseController {
  routes = [
    route({
      method: 'get',
      path: '/v1/ticks',
      summary: "The machine's monotonic clock, again and again",
      query: z.object({ everyMs: z.coerce.number() }),
      events: z.object({ nanoseconds: z.string() }),
      async *handler({ query, signal }) {
        generators++;
        try {
          for (;;) {
            yield { nanoseconds: String(process.hrtime.bigint()) };
            await sleep(query.everyMs, undefined, { signal });
          }
        } finally {
          generators--;
        }
      },
    }),
    route({
      method: 'get',
      path: '/v1/held',
      summary: 'What the process holds after a garbage collection',
      response: z.record(z.string(), z.number()),
      async handler() {
        collectGarbage();
        // Buffers are given back a moment after the collection that finds them unused.
        await sleep(200);
        collectGarbage();
        const { rss, heapUsed, external } = process.memoryUsage();
        const timers = process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;
        return { resident: rss, live: heapUsed + external, generators, timers };
      },
    }),
  ];
}

await serve(
  await App.create(loadConfig(), { strict: true, builtIns: [], controllers: [new Events()] }),
);
