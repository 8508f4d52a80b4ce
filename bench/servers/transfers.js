// Takes an upload and gives a download, and keeps neither: the disk is not what is measured.
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { App, BaseController, loadConfig, route, serve, z } from '../../dist/index.js';
import { piecesOf } from './common.js';

const size = z.object({ bytes: z.coerce.number() });

class Transfers extends BaseController {
  routes = [
    route({
      method: 'put',
      path: '/v1/file',
      summary: 'Counts the bytes of an upload',
      upload: { contentType: 'application/octet-stream', limit: '5gb' },
      response: size,
      async handler({ upload }) {
        let bytes = 0;
        for await (const piece of upload) bytes += piece.length;
        return { bytes };
      },
    }),
    route({
      method: 'get',
      path: '/v1/file',
      summary: 'Sends as many bytes as were asked for',
      query: size,
      contentType: 'application/octet-stream',
      handler: ({ query, res }) =>
        pipeline(Readable.from(piecesOf(query.bytes)), res.type('application/octet-stream')),
    }),
  ];
}

await serve(await App.create(loadConfig(), { controllers: [new Transfers()] }));
