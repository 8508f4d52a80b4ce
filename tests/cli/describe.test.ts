// `sealwire openapi` and `sealwire postman`, in a project that has the package.
import { expect, test } from '@jest/globals';
import { CLI, runNode, spawnService } from '../support/process.ts';
import { startServer } from '../support/service.ts';
import { projectWith } from '../support/typescript.ts';

const SHOP = `
const { App, BaseController, loadConfig, route, serve, z } = sealwire;
class Orders extends BaseController {
  routes = [
    route({
      method: 'post', path: '/v1/orders', summary: 'Places an order',
      body: z.object({ code: z.string().regex(/^[0-9]{4}$/) }),
      handler() {},
    }),
  ];
}
const create = () =>
  App.create(loadConfig(), { api: { title: 'Shop' }, builtIns: [], controllers: [new Orders()] });
`;
const shop = (ending) => `import * as sealwire from 'sealwire';${SHOP}${ending}`;

function run(command, name, code, env = {}) {
  const cwd = projectWith({ [name]: code });
  return runNode([CLI, command, name], { cwd, env: { LOG_DIR: 'off', ...env } });
}

test('the document is the one that the service serves', async () => {
  const cwd = projectWith({ 'main.js': shop('await serve(await create());') });
  const { url } = await spawnService({}, { args: ['main.js'], cwd });
  const { code, stdout } = await runNode([CLI, 'openapi', 'main.js'], { cwd });
  expect(code).toBe(0);
  expect(JSON.parse(stdout)).toEqual(await (await fetch(`${url}/docs/openapi.json`)).json());
});

test.each([
  ['an App', 'app.js', shop('export default await create();')],
  ['a promise', 'app.js', shop('export default create();')],
  ['a function', 'app.js', shop('export default create;')],
  ['TypeScript', 'app.ts', shop('export default (await create()) as sealwire.App;')],
  ['CommonJS', 'app.cjs', `const sealwire = require('sealwire');${SHOP}module.exports = create;`],
])('it takes %s', async (_, name, code) => {
  const { stdout, ...rest } = await run('openapi', name, code);
  expect(rest).toMatchObject({ code: 0 });
  expect(JSON.parse(stdout).paths).toHaveProperty(['/v1/orders']);
});

test('it works in production, on a port that is taken, whatever the file prints or leaves running', async () => {
  const { port } = await startServer(() => {});
  const noisy = shop(`
    console.log('Starting');
    setInterval(() => {}, 1000);
    const app = await create();
    await serve(app);
    export default app;`);
  const env = { NODE_ENV: 'production', HOST: '127.0.0.1', PORT: String(port) };
  const { code, stdout, stderr } = await run('openapi', 'main.js', noisy, env);
  expect([code, JSON.parse(stdout).info.title]).toEqual([0, 'Shop']);
  expect(stderr).toContain('Starting');
  expect(stderr).not.toMatch(/Listening|EADDRINUSE/);
});

test('the collection is printed, with a warning for a request that needs an example', async () => {
  const { code, stdout, stderr } = await run('postman', 'app.js', shop('export default create;'));
  const { info, item } = JSON.parse(stdout);
  expect([code, info.name, item[0].name]).toEqual([0, 'Shop', 'POST /v1/orders']);
  expect(stderr).toContain('warning: POST /v1/orders needs a valid example.body');
});

test.each([
  ['exports something else', 'export default {};', {}, /app.js gives no App. Its default export/],
  ['throws', "throw new Error('No database');", {}, /app.js failed: Error: No database\n.*app.js/],
  ['exits', 'process.exit(0);', {}, /app.js ended before it gave an App/],
  ['has a wrong setting', shop('export default create;'), { PORT: 'x' }, /app.js failed: .*PORT/s],
])('a file that %s gets a message, and nothing is printed', async (_, code, env, message) => {
  expect(await run('openapi', 'app.js', code, env)).toEqual({
    code: 1,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});

test.each([
  ['missing.js', /missing.js/],
  ['node_modules', /is a folder/],
])('%s is refused by name', async (name, message) => {
  const { code, stderr } = await runNode([CLI, 'openapi', name], { cwd: projectWith({}) });
  expect(code).not.toBe(0);
  expect(stderr).toMatch(message);
});
