import { expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { route, z } from '../../src/index.ts';
import { startNginx } from '../support/nginx.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startService } from '../support/service.ts';
import { until } from '../support/until.ts';

const MIB = 1024 ** 2;
const key = newServiceKey();
let received = 0;
const count = route({
  method: 'put',
  path: '/v1/files',
  summary: 'Counts the bytes of an upload',
  upload: { contentType: '*/*', limit: '10mb' },
  response: z.number(),
  async handler({ upload }) {
    received = 0;
    for await (const piece of upload) received += piece.length;
    return received;
  },
});
const service = await startService({ ENCRYPTION_PRIVATE_KEYS: key.entry }, [count]);
const api = createFetch({ baseUrl: (await startNginx([service.port])).url, publicKey: key.jwk });
const put = (body) => api('/v1/files', { method: 'PUT', body, duplex: 'half' });

test("behind the manual's nginx block, the handler reads before the sender is done", async () => {
  async function* pieces() {
    yield Buffer.alloc(4 * MIB);
    await until(() => received > 3 * MIB);
    yield Buffer.alloc(4 * MIB);
  }
  expect(await (await put(pieces())).json()).toBe(8 * MIB);
});

test.each([
  ['known', (blob) => blob],
  ['unknown', (blob) => blob.stream()],
])('the refusal of an upload of %s size gets through nginx', async (_name, bodyOf) => {
  const response = await put(bodyOf(new Blob([Buffer.alloc(64 * MIB)])));
  expect(await response.json()).toMatchObject({ status: 413, name: 'PayloadTooLarge' });
});
