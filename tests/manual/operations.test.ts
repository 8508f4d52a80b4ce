import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { blocks } from '../support/manual.ts';
import { until } from '../support/until.ts';
import { ROOT } from '../support/Workspace.ts';
import { newProject } from './project.ts';

const PAGE = 'wiki/operations.md';
const command = (text) => blocks(PAGE, 'sh').find((code) => code.includes(text));

async function builtProject() {
  const project = await newProject(PAGE);
  symlinkSync(join(ROOT, 'dist'), join(project.cwd, 'dist'));
  return project;
}

test('the tracing example prints a span that is named after its route', async () => {
  const project = await builtProject();
  const start = command('tracing.js').trim();
  await project.serve(`OTEL_BSP_SCHEDULE_DELAY=50 ${start} > output.txt`);
  await fetch(project.onPort('http://localhost:8080/v1/system/time'));

  await until(() => project.read('output.txt').includes("'http.route': '/v1/system/time'"));
  expect(project.read('output.txt')).toContain("name: 'GET /v1/system/time'");
});

test('the bundling command makes a service that answers', async () => {
  const project = await builtProject();
  await project.run(command('esbuild'));
  await project.serve('node service.mjs');

  const response = await fetch(project.onPort('http://localhost:8080/v1/system/time'));
  expect(await response.json()).toHaveProperty('utc');
});
