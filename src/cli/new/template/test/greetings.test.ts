import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { after, test } from 'node:test';
import { createFetch } from 'sealwire/client';
import { generateKeyPair } from 'sealwire/crypto';

// The tests have keys of their own, so they also pass where there is no .env.
const { privateKey, publicKey } = await generateKeyPair();
process.env.ENCRYPTION_PRIVATE_KEYS = privateKey;
process.env.REQUIRE_ENCRYPTION = 'true';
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

const baseUrl = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
const sealedFetch = createFetch({ baseUrl, publicKey, strict: true });

function greet(name: string, send = sealedFetch): Promise<Response> {
  return send(`${baseUrl}/v1/greetings`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ name }),
  });
}

test('greets a visitor', async () => {
  const response = await greet('Ada');
  assert.equal(response.status, 200);
  assert.deepEqual(await response.json(), { text: 'Hello, Ada' });
});

test('refuses an empty name', async () => {
  const response = await greet('');
  assert.equal(response.status, 400);
  assert.match(await response.text(), /ValidationFailed/);
});

test('refuses a call in plaintext', async () => {
  const response = await greet('Ada', fetch);
  assert.match(await response.text(), /EncryptionRequired/);
});
