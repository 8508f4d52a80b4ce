// What the service logs for an upload that fails while its handler is reading it.
import { expect, test } from '@jest/globals';
import { route, z } from '../../../../src/index.ts';
import { MODES, startIn } from '../../../support/modes.ts';
import { until } from '../../../support/until.ts';
import { beginUpload, DAMAGE, PIECE } from '../../../support/uploads.ts';

/** Resolves once the handler has read the first chunk. `parts` are the ones that are left. */
async function beginFile() {
  let bytes = 0;
  const takeFile = route({
    method: 'put',
    path: '/v1/file',
    summary: 'Takes a file',
    upload: { contentType: 'application/octet-stream', limit: '1mb' },
    response: z.int(),
    async handler({ upload }) {
      for await (const piece of upload) bytes += piece.length;
      return bytes;
    },
  });
  // `strict` would refuse a write that is dated in the second in which the service started.
  const service = await startIn('sealed', [takeFile], { strict: false });
  const { publicKey } = MODES.sealed.client;
  const upload = await beginUpload(service.url, publicKey, '/v1/file', Buffer.alloc(4 * PIECE));
  upload.outgoing.write(Buffer.concat(upload.parts.splice(0, 2)));
  await until(() => bytes === PIECE);
  const loggedStatus = async () => (await service.logged(({ method }) => method === 'PUT')).status;
  return { ...upload, loggedStatus };
}

test('a damaged upload is logged with the status that its sender got', async () => {
  const { outgoing, parts, answer, loggedStatus } = await beginFile();
  outgoing.end(Buffer.concat(DAMAGE['a bit is flipped'](parts)));
  expect(await answer).toMatchObject({ status: 400, json: { name: 'UploadDamaged' } });
  expect(await loggedStatus()).toBe(400);
});

test('an upload whose sender has left is logged as 499', async () => {
  const { outgoing, loggedStatus } = await beginFile();
  outgoing.socket.resetAndDestroy();
  expect(await loggedStatus()).toBe(499);
});
