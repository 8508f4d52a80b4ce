// Follows the manual as a user would, but on a free port. Needs curl and Debian's python3-jwcrypto.
import { expect, test } from '@jest/globals';
import { blocks, promisedOutput } from '../support/manual.ts';
import { newProject } from './project.ts';

test('the command, the client, axios, Python and an existing app speak the sealed exchange', async () => {
  const [start, call] = blocks('wiki/encryption.md', 'sh');
  const [existing] = blocks('wiki/existing-app.md', 'sh');
  const project = await newProject(
    'wiki/encryption.md',
    'wiki/wire-format.md',
    'wiki/front-end.md',
    'wiki/existing-app.md',
  );
  const stop = await project.serve(start);
  expect(await project.run('curl localhost:8080/v1/system/time')).toContain('EncryptionRequired');
  expect(await project.run(call)).toBe('{"message":"Hello"}');
  for (const name of ['call.mjs', 'axios.mjs'])
    expect([await project.run(`node ${name}`)]).toEqual(promisedOutput(project.read(name)));
  expect(
    await project.run('/usr/bin/python3 client.py http://localhost:8080 public-key.json'),
  ).toBe('200 {"message":"Hello"}\n');
  await stop();

  const [startExisting, callExisting] = existing.split('\n');
  await project.serve(startExisting);
  expect(await project.run(callExisting)).toBe('{"placed":"tea"}');
});

test('forward secrecy and a sealed upload work as their pages show', async () => {
  const project = await newProject('wiki/forward-secrecy.md', 'wiki/sealed-uploads.md');
  const printsAsPromised = async (name) =>
    expect([await project.run(`node ${name}`)]).toEqual(promisedOutput(project.read(name)));
  const stop = await project.serve(blocks('wiki/encryption.md', 'sh')[0]);
  await printsAsPromised('secret-call.mjs');
  await stop();

  await project.serve('node --env-file=.env backups.mjs');
  await project.run('head -c 20000000 /dev/urandom > backup.tar');
  await printsAsPromised('upload.mjs');
  expect(await project.run('cmp backup.tar latest.tar && echo same')).toBe('same\n');
});
