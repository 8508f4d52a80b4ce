import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import request from 'supertest';

// supertest speaks plaintext, which the service refuses unless it is told otherwise.
process.env.REQUIRE_ENCRYPTION = 'false';
process.env.NODE_ENV = 'test';
process.env.LOG_LEVEL = 'error';
process.env.LOG_DIR = 'off';

// Imported only now, because it reads those settings.
const { default: app } = await import('../src/app.ts');
after(() => app.close());

test('greets a visitor', async () => {
  await request(app.express)
    .post('/v1/greetings')
    .send({ name: 'Ada' })
    .expect(200, { text: 'Hello, Ada' });
});

test('refuses an empty name', async () => {
  const { body } = await request(app.express).post('/v1/greetings').send({ name: '' }).expect(400);
  assert.equal(body.name, 'ValidationFailed');
});
