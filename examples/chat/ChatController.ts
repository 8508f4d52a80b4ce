import { createHash } from 'node:crypto';
import type { Readable } from 'node:stream';
import { BaseController, route, z } from 'sealwire';
import { question, receipt, token, type Receipt } from './schemas.ts';
import { standInModel } from './stand-in-model.ts';

/** Resolves only if the whole file has arrived. It holds one piece in memory at a time. */
async function measure(upload: Readable): Promise<Omit<Receipt, 'name'>> {
  const pieces: AsyncIterable<Buffer> = upload;
  const hash = createHash('sha256');
  let bytes = 0;
  for await (const piece of pieces) {
    hash.update(piece);
    bytes += piece.length;
  }
  return { bytes, sha256: hash.digest('hex') };
}

/** Nothing here knows of encryption: these handlers would serve plain calls as they are. */
export class ChatController extends BaseController {
  readonly routes = [
    route({
      method: 'post',
      path: '/v1/chat',
      summary: 'Answers, a token at a time',
      body: question,
      events: token,
      async *handler({ body, signal }) {
        for await (const token of standInModel(body.text, signal)) yield { token };
      },
    }),
    route({
      method: 'post',
      path: '/v1/files',
      summary: 'Measures a file, and keeps nothing of it',
      // A query is sealed and a path is not, so the name goes here.
      query: z.object({ name: z.string().max(255) }),
      upload: { contentType: '*/*', limit: '1gb' },
      response: receipt,
      handler: async ({ query, upload }) => ({ name: query.name, ...(await measure(upload)) }),
    }),
  ];
}
