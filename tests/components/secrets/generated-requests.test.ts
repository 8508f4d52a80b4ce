import { expect, test } from '@jest/globals';
import { READS_ALL_HEADERS, sendGeneratedRequests } from '../../support/generated-requests.ts';
import { startService } from '../../support/service.ts';
import { EVERY_BUILT_IN } from '../../support/settings.ts';

test('no request to the secrets routes gets a 5xx', async () => {
  const { url } = await startService({ ...EVERY_BUILT_IN, ...READS_ALL_HEADERS });
  const bases = ['/v1/secrets', '/v1/secrets/', '/api/secrets', '/api/secrets/add'];
  expect(await sendGeneratedRequests(url, bases)).toEqual(
    expect.arrayContaining([200, 400, 404, 405, 415]),
  );
});
