import { expect, test } from '@jest/globals';
import { parseLines, startService } from '../support/service.ts';

test.each([
  [1, {}, { 'x-forwarded-for': '192.0.2.1' }],
  [0, { TRUST_PROXY: '1' }, { 'x-forwarded-for': '192.0.2.1' }],
  [0, {}, {}],
])('TRUST_PROXY is named %i times with %j and %j', async (count, env, headers) => {
  const { http, logged, output } = await startService(env);
  for (const path of ['/', '/', '/healthz']) await http.get(path).set(headers);
  await logged(({ path }) => path === '/healthz');
  const warnings = parseLines(output()).filter(({ message }) => message.includes('TRUST_PROXY'));
  expect(warnings).toHaveLength(count);
});
