import { expect, test } from '@jest/globals';
import { promisedOutput } from '../support/manual.ts';
import { newServiceKey } from '../support/sealed.ts';
import { newProject } from './project.ts';

test('an app with a CORS list, its own keys and events works as its page shows', async () => {
  const project = await newProject('wiki/existing-app.md');
  await project.serve(`ENCRYPTION_PRIVATE_KEYS=${newServiceKey().entry} node shop.mjs`);
  const root = project.onPort('http://localhost:8080');

  const { keys } = await (await fetch(`${root}/.well-known/jwks.json`)).json();
  expect(keys.map(({ use }) => use)).toEqual(['enc', 'sig']);
  const { headers } = await fetch(`${root}/progress`, { method: 'OPTIONS' });
  expect(headers.get('access-control-allow-headers')).toMatch(/sealed-request.*x-tenant/);

  expect(await project.run('npx sealwire request localhost:8080/progress')).toBe(
    'data: packing\n\ndata: sent\n\n',
  );
  expect([await project.run('node progress.mjs')]).toEqual(
    promisedOutput(project.read('progress.mjs')),
  );
});
