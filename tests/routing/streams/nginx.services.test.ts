// Event streams behind real nginx, with the manual's block.
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { EventSource } from 'eventsource';
import { createFetch, readEvents } from '../../../src/client/index.ts';
import { serverEvent } from '../../../src/index.ts';
import { newProject } from '../../manual/project.ts';
import { MODES, startIn } from '../../support/modes.ts';
import { startNginx } from '../../support/nginx.ts';
import { spawnService } from '../../support/process.ts';
import { PATIENT, startRedis } from '../../support/redis.ts';
import { until } from '../../support/until.ts';
import { eventRoute, gate, readAll, STREAMING_MODES } from './support.ts';

describe.each(STREAMING_MODES)('%s', (mode) => {
  const { client } = MODES[mode];
  const fetchThrough = ({ url }) => (client ? createFetch({ baseUrl: url, ...client }) : fetch);

  test('an event is not buffered, and heartbeats carry a stream past the read timeout', async () => {
    const wasRead = gate();
    async function* handler() {
      yield 1;
      await wasRead.opened;
      yield await sleep(3000, 2);
    }
    const { port } = await startIn(mode, [eventRoute('/v1/feed', handler, { heartbeatMs: 200 })]);
    const nginx = await startNginx([port], (block) => `proxy_read_timeout 2s;\n${block}`);
    const events = readEvents(await fetchThrough(nginx)(`${nginx.url}/v1/feed`));
    expect((await events.next()).value.data).toBe(1);
    wasRead.open();
    expect(await readAll(events)).toEqual({ data: [2] });
  });

  test('when its replica stops, an EventSource goes on at the other without a gap', async () => {
    const servedBy = [];
    const env = { REDIS_URL: (await startRedis()).url, ...PATIENT };
    const startReplica = (index) =>
      startIn(
        mode,
        [
          eventRoute('/v1/feed', async function* ({ lastEventId = '0', res, signal }) {
            servedBy.push(index);
            res.write('retry: 10\n\n');
            for (let id = Number(lastEventId) + 1; ; id++)
              yield await sleep(10, serverEvent(id, { id }), { signal });
          }),
        ],
        { env },
      );
    const replicas = await Promise.all([0, 1].map(startReplica));
    const nginx = await startNginx(replicas.map(({ port }) => port));
    const source = new EventSource(`${nginx.url}/v1/feed`, { fetch: fetchThrough(nginx) });
    const heard = [];
    source.onmessage = ({ data }) => heard.push(Number(data));
    try {
      await until(() => heard.length > 3);
      await replicas[servedBy[0]].close();
      const before = heard.length;
      await until(() => servedBy.length === 2 && heard.length > before + 3);
    } finally {
      source.close();
    }
    expect(heard).toEqual(heard.map((_, index) => index + 1));
  });
});

test('behind a default nginx, a stream whose service was killed does not end as if whole', async () => {
  const { save, cwd } = await newProject();
  save(
    'main.js',
    `import { App, BaseController, loadConfig, route, serve, z } from 'sealwire';
    class Feed extends BaseController {
      routes = [route({ method: 'get', path: '/feed', summary: 'Feed', events: z.int(), async *handler() {
        yield 1;
        await new Promise(() => {});
      } })];
    }
    await serve(await App.create(loadConfig(), { controllers: [new Feed()] }));`,
  );
  const service = await spawnService({}, { args: ['main.js'], cwd });
  const nginx = await startNginx([service.port], (block) =>
    block.replace(/proxy_http_version [^;]*;/, 'proxy_http_version 1.0;'),
  );
  const events = readEvents(await fetch(`${nginx.url}/feed`));
  expect((await events.next()).value.data).toBe(1);
  service.child.kill('SIGKILL');
  await expect(events.next()).rejects.toMatchObject({ code: 'StreamFailed' });
});
