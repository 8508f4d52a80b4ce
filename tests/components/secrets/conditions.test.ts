import { expect, test } from '@jest/globals';
import { FIXED_CLASSIC, openEnvelope } from '../../support/classic.ts';
import { startService } from '../../support/service.ts';

test('a write to a secret is refused rather than have its condition ignored', async () => {
  const { http } = await startService({
    ...FIXED_CLASSIC,
    EXPOSE_SECRETS_ROUTES: 'true',
    DATABASE_URL: 'sqlite::memory:',
  });
  const call = (method, path = '') =>
    http[method](`/v1/secrets/a${path}`).set('x-encryption-key', 'k'.repeat(32));
  await call('put').send({ value: 'kept' }).expect(201);
  await call('put').set('if-none-match', '*').send({ value: 'lost' }).expect(400);
  await call('post', '/rekey')
    .set('if-match', '"1"')
    .send({ newKey: 'n'.repeat(32) })
    .expect(400);
  await call('delete').set('if-unmodified-since', new Date(0).toUTCString()).expect(400);
  expect(openEnvelope((await call('get')).text)).toMatchObject({ value: 'kept', version: 1 });
});
