import { setTimeout as sleep } from 'node:timers/promises';
import { text } from 'node:stream/consumers';
import { z } from '../../src/index.ts';
import { declare } from './openapi.ts';

const summarize = async (file) => `${file.name} ${file.type} ${await file.text()}`;

/** Routes with each kind of stream. `received` gets what each upload held, and `open` counts streams. */
export function streamingFeature() {
  const feature = { received: [], open: 0 };
  const keep = (value) => (feature.received.push(value), value);
  const tick = z.object({ count: z.int() }).meta({ id: 'Tick' });

  feature.routes = [
    declare('put', '/v1/backups', {
      upload: { contentType: 'application/octet-stream', limit: '5gb' },
      response: z.unknown(),
      handler: async ({ upload }) => keep({ backup: await text(upload) }),
    }),
    declare('put', '/v1/avatar', {
      upload: { contentType: ['image/*', 'video/mp4'], limit: 1000 },
      response: z.unknown(),
      handler: async ({ req, upload }) =>
        keep({ type: req.get('content-type'), avatar: await text(upload) }),
    }),
    declare('post', '/v1/photos', {
      body: z.object({
        title: z.string(),
        tags: z.array(z.string()).min(2),
        place: z.object({ city: z.string() }),
        image: z.file().min(4).mime(['image/png', 'image/jpeg']),
        thumbnail: z.file().optional(),
      }),
      response: z.unknown(),
      handler: async ({ body }) => keep({ ...body, image: await summarize(body.image) }),
    }),
    declare('get', '/v1/countdown', {
      events: tick,
      async *handler() {
        for (const count of [2, 1]) yield { count };
      },
    }),
    declare('get', '/v1/ticks', {
      events: tick,
      async *handler({ signal }) {
        feature.open++;
        signal.addEventListener('abort', () => feature.open--);
        for (let count = 1; ; count++) {
          yield { count };
          await sleep(200);
        }
      },
    }),
  ];
  return feature;
}
