// A sealed upload meets an `express.raw()` that is mounted before `encryption()`.
import { describe, expect, test } from '@jest/globals';
import express5 from 'express';
import express4 from 'express4';
import { createFetch } from '../../src/client/index.ts';
import { encryption } from '../../src/adapters/express.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer } from '../support/service.ts';

const key = newServiceKey();
/** Large enough for the client to send it in chunks. */
const file = Buffer.alloc(1_100_000, 'x');
const limit = '2mb';

describe.each([
  ['Express 4', express4, undefined],
  ['Express 5', express5, undefined],
  ['Express 4 with `uploads`', express4, { when: () => true, limit }],
  ['Express 5 with `uploads`', express5, { when: () => true, limit }],
])('%s', (_name, express, uploads) => {
  async function uploadThrough(before, after = []) {
    const app = express()
      .use(before, encryption({ privateKeys: key.entry, bodyLimit: limit, uploads }), after)
      .use((req, res) => res.json({ isWhole: Buffer.isBuffer(req.body) && file.equals(req.body) }));
    const api = createFetch({ baseUrl: (await startServer(app)).url, publicKey: key.jwk });
    const headers = { 'content-type': 'application/octet-stream' };
    const response = await api('/file', { method: 'PUT', headers, body: file });
    return { status: response.status, json: await response.json() };
  }

  test.each([undefined, '*/*'])(
    'it is refused if that is the only parser (type %s)',
    async (type) => {
      expect(await uploadThrough(express.raw({ type, limit }))).toMatchObject({
        status: 500,
        json: { name: 'EncryptionMisplaced' },
      });
    },
  );

  test('a second parser, after encryption(), gets the body', async () => {
    const answer = await uploadThrough(express.raw({ limit }), express.raw({ limit }));
    expect(answer).toEqual({ status: 200, json: { isWhole: true } });
  });
});
