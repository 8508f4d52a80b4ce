// Needs Docker Compose, as `docker compose` or `docker-compose`, but no Docker engine.
import { execFileSync, spawnSync } from 'node:child_process';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { loadConfig } from '../../src/index.ts';
import { scratchDirectory } from '../support/cleanup.ts';

const [command, ...prefix] = spawnSync('docker-compose', ['version']).error
  ? ['docker', 'compose']
  : ['docker-compose'];

/** The settings of the service in its container, with this .env beside the Compose file. */
function throughCompose(content) {
  const cwd = scratchDirectory();
  copyFileSync('docker-compose.yml', join(cwd, 'docker-compose.yml'));
  if (content !== undefined) writeFileSync(join(cwd, '.env'), content);
  const printed = execFileSync(command, [...prefix, 'config', '--format', 'json'], {
    cwd,
    encoding: 'utf8',
  });
  // What `config` prints is a Compose file again, in which each $ is doubled.
  const env = JSON.parse(printed.replaceAll('$$', '$')).services.sealwire.environment;
  return loadConfig({ env, envFile: false });
}

test.each([
  ['a-secret-of-the-shop # rotated in May', 'a-secret-of-the-shop'],
  ['"a secret of the shop"', 'a secret of the shop'],
  ["'a-$ecret-of-the-$$hop#1' # why", 'a-$ecret-of-the-$$hop#1'],
])('SECRET_KEY=%s is the same secret in the container', (written, secret) => {
  const content = `\uFEFFexport APPLY_ENCRYPTION=true # on\r\nexport SECRET_KEY=${written}\r\n`;
  const envFile = join(scratchDirectory(), '.env');
  writeFileSync(envFile, content);
  for (const config of [throughCompose(content), loadConfig({ env: {}, envFile })])
    expect(config).toMatchObject({ APPLY_ENCRYPTION: true, SECRET_KEY: secret });
});

test.each([
  ['no .env', undefined],
  ['.env.example', readFileSync('.env.example')],
  ["a developer's .env", 'NODE_ENV=development\nHOST=127.0.0.1\n'],
])('with %s, the service is in production, and its metrics can be scraped', (_name, content) => {
  expect(throughCompose(content)).toMatchObject({
    NODE_ENV: 'production',
    isLocal: false,
    HOST: '0.0.0.0',
    METRICS_HOST: '0.0.0.0',
  });
});
