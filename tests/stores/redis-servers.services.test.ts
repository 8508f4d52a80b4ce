// Redis as people run it: with users, TLS, several databases or shards.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect as connectTcp } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { createServer } from 'node:tls';
import { describe, expect, test } from '@jest/globals';
import { Redis } from '../../src/stores/redis/Redis.ts';
import { onCleanup, scratchDirectory } from '../support/cleanup.ts';
import { launch, MAIN, runNode, spawnService } from '../support/process.ts';
import { PATIENT, startRedis } from '../support/redis.ts';
import { freePort, TEST_SETTINGS } from '../support/service.ts';
import { EVERY_BUILT_IN } from '../support/settings.ts';
import { until } from '../support/until.ts';

async function connect(url) {
  const warnings = [];
  const redis = await Redis.open(url, { info() {}, warn: (text) => warnings.push(text) }, 20_000);
  onCleanup(() => redis.close());
  return Object.assign(redis, { warnings });
}
const as = (credentials, { url }) => url.replace('//', `//${credentials}@`);
const refusedStart = (env) => runNode([MAIN], { env: { ...TEST_SETTINGS, ...PATIENT, ...env } });

const open = await startRedis();
open.command('ACL SETUSER least on >pw ~sealwire:* +set +incr +pttl');
open.command('ACL SETUSER reader on >pw ~* +@read');
open.command('ACL SETUSER guest on nopass ~* +@all');
const locked = await startRedis('--requirepass', 'a/b#c?d');

describe('a URL', () => {
  test.each([
    ['a password alone', as('a/b#c?d', locked)],
    ['an empty user', as(':a%2Fb%23c%3Fd', locked)],
    ['the default user and a database', `${as('default:a/b#c?d', locked)}/3`],
    ['a password that is not needed', as(':spare', open)],
    ['a user with no password', as('guest:', open)],
    ['no host', `redis://:${open.port}`],
  ])('can have %s', async (_name, url) => {
    expect(await (await connect(url)).send(['PING'])).toBe('PONG');
  });

  test('chooses the user and the database', async () => {
    const redis = await connect(`${as('guest:', open)}/3`);
    expect(await redis.send(['CLIENT', 'INFO'])).toMatch(/ db=3 .* user=guest /);
  });
});

describe('the start is refused', () => {
  test.each([
    ['a wrong password', as(':wrong', locked), 'refused the user or password'],
    ['an unknown user', as('nobody:pw', open), 'refused the user or password'],
    ['no password', locked.url, 'wants a password'],
    ['a user who cannot write', as('reader:pw', open), '+set +incr +pttl'],
    ['a database that is not there', `${open.url}/99`, 'no database of that number'],
  ])('for %s', (_name, url, fix) => expect(connect(url)).rejects.toThrow(fix));

  test('in one line, with no password, though a database is open', async () => {
    const { code, stdout, stderr } = await refusedStart({
      ...EVERY_BUILT_IN,
      REDIS_URL: as(':hunter2', locked),
    });
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^REDIS_URL .*password.*\n$/)]);
    expect(stdout + stderr).not.toContain('hunter2');
  });

  test('for a Sentinel', async () => {
    const [file, port] = [join(scratchDirectory(), 'sentinel.conf'), await freePort()];
    writeFileSync(file, `bind 127.0.0.1\nport ${port}\n`);
    const sentinel = launch('redis-server', [file, '--sentinel']);
    await until(() => sentinel.stdout.includes('Sentinel ID'));
    await expect(connect(`redis://127.0.0.1:${port}`)).rejects.toThrow('Sentinel');
  });

  test('for a cluster of two shards, while one shard works', async () => {
    async function cluster(...slotRanges) {
      const nodes = [];
      for (const slots of slotRanges) {
        const bus = `${await freePort()}`;
        const node = await startRedis('--cluster-enabled', 'yes', '--cluster-port', bus);
        node.command(`CLUSTER ADDSLOTSRANGE ${slots}`);
        nodes[0]?.command(`CLUSTER MEET 127.0.0.1 ${node.port} ${bus}`);
        nodes.push(node);
      }
      await until(() => nodes.every((node) => node.command('CLUSTER INFO').includes('state:ok')));
      return nodes;
    }
    for (const { url } of await cluster('0 8191', '8192 16383'))
      await expect(connect(url)).rejects.toThrow('Redis Cluster');
    const [only] = await cluster('0 16383');
    expect((await connect(only.url)).isReady).toBe(true);
  });
});

describe('TLS', () => {
  /** A front that passes on only those who ask for `localhost` by name. */
  async function front() {
    const [key, cert] = ['key', 'cert'].map((name) => join(scratchDirectory(), name));
    const request =
      'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost';
    execFileSync('openssl', [...request.split(' '), '-keyout', key, '-out', cert], {
      stdio: 'pipe',
    });
    const server = createServer({ key: readFileSync(key), cert: readFileSync(cert) }, (socket) => {
      if (socket.servername !== 'localhost') socket.destroy();
      else pipeline(socket, connectTcp(open.port, '127.0.0.1'), socket, () => {});
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onCleanup(() => server.close());
    return { cert, url: `rediss://localhost:${server.address().port}` };
  }

  test('names the host to a front that routes by name', async () => {
    const { cert, url } = await front();
    const service = await spawnService({ ...PATIENT, REDIS_URL: url, NODE_EXTRA_CA_CERTS: cert });
    expect(service.stdout).toContain('Redis is connected');
  });

  test('stops the start at a certificate that is not trusted, or is for another host', async () => {
    const { cert, url } = await front();
    await expect(connect(url)).rejects.toThrow('NODE_EXTRA_CA_CERTS');
    const REDIS_URL = url.replace('localhost', '127.0.0.1');
    const { code, stderr } = await refusedStart({ REDIS_URL, NODE_EXTRA_CA_CERTS: cert });
    expect([code, stderr]).toEqual([1, expect.stringContaining('for another host')]);
  });
});

describe('a running connection', () => {
  test('never sends a command again', async () => {
    const server = await startRedis();
    const redis = await connect(server.url);
    server.command('CLIENT PAUSE 60000 WRITE');
    const reply = redis.send(['INCR', 'sent']).catch(() => 'failed');
    await until(() => server.command('CLIENT LIST').includes('flags=b'));
    server.command('CLIENT KILL TYPE normal');
    expect(await reply).toBe('failed');
    await expect(redis.send(['INCR', 'sent'])).rejects.toThrow('unavailable');
    server.command('CLIENT UNPAUSE');
    await until(() => redis.isReady);
    expect(await redis.send(['GET', 'sent'])).toBeNull();
  });

  test('outlasts refused commands', async () => {
    const redis = await connect(as('least:pw', open));
    for (const key of ['a', 'b']) await expect(redis.send(['GET', key])).rejects.toThrow('NOPERM');
    expect(redis.isReady).toBe(true);
    expect(redis.warnings).toEqual(['Redis refused a command']);
  });

  test('names a changed password, tries ever less often, and recovers', async () => {
    const server = await startRedis();
    server.command('ACL SETUSER app on >pw ~* +@all');
    const redis = await connect(as('app:pw', server));
    const began = performance.now();
    server.command('ACL SETUSER app off');
    server.command('CLIENT KILL USER app');
    await until(() => Number(/count\n(\d+)/.exec(server.command('ACL LOG'))?.[1]) >= 4);
    // Three quarters of 250 + 500 + 1000 + 2000 ms. A slow machine only makes it longer.
    expect(performance.now() - began).toBeGreaterThan(2800);
    server.command('ACL SETUSER app on');
    await until(() => redis.isReady);
    expect(redis.warnings.filter((text) => text.includes('password'))).toHaveLength(1);
  });
});
