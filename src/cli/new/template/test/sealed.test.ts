import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { after, test } from 'node:test';
import { createFetch } from 'sealwire/client';
import { generateKeyPair } from 'sealwire/crypto';

// This test has a key of its own, so it also passes where there is no .env.
const { privateKey, publicKey } = await generateKeyPair();
process.env.ENCRYPTION_PRIVATE_KEYS = privateKey;
process.env.NODE_ENV = 'test';
process.env.LOG_LEVEL = 'error';
process.env.LOG_DIR = 'off';

// Imported only now, because it reads those settings.
const { default: app } = await import('../src/app.ts');
const server = app.express.listen(0, '127.0.0.1');
await once(server, 'listening');
after(async () => {
  server.close();
  await app.close();
});

test('answers a sealed call, and refuses one in plaintext', async () => {
  const baseUrl = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const url = `${baseUrl}/v1/greetings`;
  const init = {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ name: 'Ada' }),
  };

  const sealed = await createFetch({ baseUrl, publicKey })(url, init);
  assert.deepEqual(await sealed.json(), { text: 'Hello, Ada' });
  const plain = await fetch(url, init);
  assert.match(await plain.text(), /EncryptionRequired/);
});
