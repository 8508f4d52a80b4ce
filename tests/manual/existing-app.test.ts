// The package tests run the page's Jest and NestJS examples.
import { beforeAll, expect, test } from '@jest/globals';
import { blocks, promisedOutput } from '../support/manual.ts';
import { startServer } from '../support/service.ts';
import { runTranscript } from './follow.ts';
import { newProject } from './project.ts';

const PAGE = 'wiki/existing-app.md';
const [makeKey, callServer] = blocks(PAGE, 'console');
const [startSealedServer, startGateway, startExpress] = blocks(PAGE, 'sh');
let project;

beforeAll(async () => {
  project = await newProject(PAGE);
  project.save(
    'node_modules/sealwire-express/index.js',
    "export * from 'sealwire/express'; export { sealedServer } from 'sealwire/node';",
  );
  await runTranscript(project, makeKey);
});

test('Fastify and socket.io work behind sealedServer', async () => {
  const stop = await project.serve(startSealedServer);
  await runTranscript(project, callServer);
  expect([await project.run('node chat.mjs')]).toEqual(promisedOutput(project.read('chat.mjs')));
  expect(await stop()).toBe(0);
});

test('the gateway passes on what its command lists', async () => {
  const backend = await startServer((req, res) => res.end(`Reached ${req.url}`));
  const stop = await project.serve(startGateway.replace('http://localhost:3000', backend.url));
  expect(await project.run('npx sealwire request localhost:8080/api/a')).toBe('Reached /api/a');
  expect(await project.run('curl -s localhost:8080/webhooks/b')).toBe('Reached /webhooks/b');
  expect(await project.run('curl -s localhost:8080/api/a')).toContain('EncryptionRequired');
  expect(await stop()).toBe(0);
});

test('the Express app answers as the Fastify one does', async () => {
  const stop = await project.serve(startExpress);
  await runTranscript(project, callServer);
  await stop();
});
