import { expect, test } from '@jest/globals';
import { newProject } from '../manual/project.ts';

test("the manual's client works under axios", async () => {
  const project = await newProject('wiki/client.md');
  await project.serve('npx sealwire init --sealed > public-key.json\nnpx sealwire serve');
  expect(await project.run('node axios.mjs')).toContain("{ message: 'Hello' }");
});
