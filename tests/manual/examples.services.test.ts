// Follows the manual as a user would, but on a free port. Needs curl and Debian's python3-jwcrypto.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { scratchDirectory } from '../support/cleanup.ts';
import { blocks, promisedOutput } from '../support/manual.ts';
import { CLI, launch, MAIN } from '../support/process.ts';
import { freePort } from '../support/service.ts';
import { until } from '../support/until.ts';
import { ROOT } from '../support/Workspace.ts';

/** A project with the package installed, and each example that names its file saved in it. */
async function newProject(...pages) {
  const [cwd, port] = [scratchDirectory(), await freePort()];
  const onPort = (text) => text.replaceAll('8080', port);
  const save = (name, code) => fs.writeFileSync(join(cwd, name), onPort(code));
  fs.mkdirSync(join(cwd, 'node_modules'));
  fs.symlinkSync(ROOT, join(cwd, 'node_modules/sealwire'));
  for (const name of ['axios', 'express'])
    fs.symlinkSync(join(ROOT, 'node_modules', name), join(cwd, 'node_modules', name));
  for (const code of pages.flatMap((page) => blocks(page, '(?:js|python)')))
    save(/^(?:\/\/|#) (\S+)/.exec(code)[1], code);

  const shell = (script) => {
    const direct = onPort(script)
      .replaceAll('npx sealwire', `node '${CLI}'`)
      .replace('npm start', `node '${MAIN}'`);
    return launch('sh', ['-ec', direct], { cwd, env: { PORT: port } });
  };
  return {
    save,
    read: (name) => fs.readFileSync(join(cwd, name), 'utf8'),
    async run(script) {
      const run = shell(script);
      if ((await run.exited) !== 0) throw new Error(run.stderr);
      return run.stdout;
    },
    /** The last line is a server. Resolves to a function that stops it. */
    async serve(script) {
      const run = shell(script.trim().replace(/.*$/, 'exec $&'));
      await until(() => {
        if (run.isOver) throw new Error(run.stderr);
        return fetch(`http://localhost:${port}/healthz`).catch(() => false);
      });
      return () => run.child.kill() && run.exited;
    },
  };
}

test('the README turns encryption on', async () => {
  const [, , start, calls] = blocks('README.md', 'sh');
  const project = await newProject();
  await project.serve(start);
  const [ciphertext, ...answers] = calls.trim().split('\n');
  expect(await project.run(ciphertext)).toMatch(/^[\w+/=]{100,}$/);
  expect(JSON.parse(await project.run(answers[0]))).toHaveProperty('utc');
  expect(await project.run(answers[1])).toBe('{"message":"Hello"}');
});

test("the README's route answers", async () => {
  const project = await newProject();
  project.save(
    'greetings.mjs',
    `import { App, BaseController, loadConfig, route, serve, z } from 'sealwire';
    class Greetings extends BaseController { routes = [${blocks('README.md', 'ts')[0]}] }
    await serve(await App.create(loadConfig(), { controllers: [new Greetings()] }));`,
  );
  await project.serve('node greetings.mjs');
  expect(await project.run('curl localhost:8080/v1/greetings/world')).toBe(
    '{"text":"Hello, world"}',
  );
});

test('a service of your own answers, and refuses as shown', async () => {
  const page = 'wiki/adding-an-endpoint.md';
  const [start, call] = blocks(page, 'sh')[0].split('\n');
  const project = await newProject(page);
  await project.serve(start);
  expect(await project.run(call)).toBe('{"item":"tea","quantity":2}');
  expect(JSON.parse(await project.run(call)).name).toBe('OrderExists');
  expect(JSON.parse(await project.run(call.replace(':2}', ':0}')))).toEqual({
    ...JSON.parse(blocks(page, 'json')[0]),
    requestId: expect.any(String),
  });
});

test('the command, the client, axios, Python and an existing app speak the sealed exchange', async () => {
  const [start, call] = blocks('wiki/encryption.md', 'sh');
  const [existing] = blocks('wiki/existing-app.md', 'sh');
  const pages = ['encryption', 'wire-format', 'front-end', 'existing-app'];
  const project = await newProject(...pages.map((page) => `wiki/${page}.md`));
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
