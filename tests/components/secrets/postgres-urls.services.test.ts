// Each URL goes to psql and to the store, on real servers: both must arrive at the same session.
import { once } from 'node:events';
import { copyFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from '@jest/globals';
import { PostgresDatabase } from '../../../src/components/secrets/storage/postgres/PostgresDatabase.ts';
import { onCleanup, scratchDirectory } from '../../support/cleanup.ts';
import { launch, spawnService } from '../../support/process.ts';
import { freePort, startService } from '../../support/service.ts';
import { secretsOf, storeSettings } from './contract/api.ts';
import { startPostgres } from './postgres.ts';

const ODD_PASSWORD = 'p#a?s+s:w ö%/@';
const SESSION = `SELECT concat_ws(' ', user, current_database(), current_setting('port'), ssl,
  inet_server_addr(), current_setting('search_path')) AS session
  FROM pg_stat_ssl WHERE pid = pg_backend_pid()`;

let places, admin;
const fill = (url) => url.replace(/\{(\w+)\}/g, (_, name) => places[name]);

beforeAll(async () => {
  const logins = [
    'hostssl all tls_only all scram-sha-256',
    'hostnossl all plain_only all scram-sha-256',
    'hostssl all by_certificate all cert',
    'host all in_clear all password',
    'host all odd,marks all scram-sha-256',
  ];
  const [tls, plain] = await Promise.all([startPostgres({ tls: true, logins }), startPostgres()]);
  for (const user of ['tls_only', 'plain_only', 'by_certificate', 'in_clear'])
    await tls.admin(`CREATE USER ${user} SUPERUSER PASSWORD 'pw'`);
  await tls.admin(
    `CREATE USER odd PASSWORD '${ODD_PASSWORD}'; CREATE USER marks PASSWORD 'a#b?c+d'`,
  );
  await tls.admin('CREATE DATABASE "a b/c#d"');
  await tls.admin('CREATE DATABASE owner');

  const silent = createServer((socket) => socket.resume()).listen(0, '127.0.0.1');
  onCleanup(() => silent.close());
  await once(silent, 'listening');
  const own = scratchDirectory();
  copyFileSync(join(tls.folder, 'client.key'), join(own, 'client.key'));
  const passwords = `other:*:*:*:no\nlocalhost:${tls.port}:*:odd:${ODD_PASSWORD.replace(':', '\\:')}\n`;
  writeFileSync(join(own, 'private'), passwords, { mode: 0o600 });
  writeFileSync(join(own, 'shared'), passwords, { mode: 0o644 });
  admin = tls.admin;
  places = {
    port: tls.port,
    plainPort: plain.port,
    tls: `localhost:${tls.port}`,
    plain: `localhost:${plain.port}`,
    closed: `localhost:${await freePort()}`,
    silent: `127.0.0.1:${silent.address().port}`,
    folder: tls.folder,
    socket: encodeURIComponent(tls.folder),
    odd: encodeURIComponent(ODD_PASSWORD),
    own,
  };
});

async function viaPsql(url) {
  const run = launch('psql', ['-XAtw', '-c', SESSION, url]);
  return (await run.exited) === 0 ? run.stdout.trim() : 'refused';
}

async function viaStore(url) {
  const database = new PostgresDatabase(url);
  const rows = await database.select(SESSION).finally(() => database.close());
  return rows[0].session;
}

const MODES = ['disable', 'allow', 'prefer'];
const CA = 'sslrootcert={folder}/ca.crt';

test.each([
  'postgres://owner@{tls}',
  'postgresql://owner@{tls}/postgres',
  'postgres://owner@{plain}/postgres',
  ...MODES.map((mode) => `postgres://owner@{tls}/postgres?sslmode=${mode}`),
  ...MODES.map((mode) => `postgres://owner@{plain}/postgres?sslmode=${mode}`),
  ...MODES.slice(1).map((mode) => `postgres://tls_only:pw@{tls}/postgres?sslmode=${mode}`),
  'postgres://plain_only:pw@{tls}/postgres',
  `postgres://owner@{tls}/postgres?sslmode=verify-full&${CA}`,
  `postgres://owner@127.0.0.1:{port}/postgres?sslmode=verify-ca&${CA}`,
  `postgres://owner@127.0.0.1:{port}/postgres?sslmode=require&${CA}`,
  `postgres://owner@{tls}/postgres?hostaddr=127.0.0.1&sslmode=verify-full&${CA}`,
  'postgres://owner@{tls}/postgres?sslmode=prefer&sslrootcert={folder}/other-ca.crt',
  'postgres://by_certificate@{tls}/postgres?sslcert={folder}/client.crt&sslkey={own}/client.key',
  'postgres://tls_only:pw@{tls}/postgres?sslmode=prefer&channel_binding=require',
  'postgres://owner@{tls}/postgres?ssl_min_protocol_version=TLSv1.3&gssencmode=disable&keepalives=1',
  'postgres://odd:{odd}@{tls}/a%20b%2Fc%23d',
  'postgres://marks:a#b?c+d@{tls}/postgres',
  'postgres://{tls}?user=marks&password=a#b?c+d&dbname=postgres',
  'postgres://odd@{tls}/postgres?passfile={own}/private',
  'postgres://owner@{tls}/postgres?options=-c%20search_path%3Dother',
  'postgres://owner@[127.0.0.1]:{port}/postgres',
  'postgres://owner@:{port}/postgres?hostaddr=127.0.0.1',
  'postgres://owner@{socket}:{port}/postgres?sslmode=require',
  'postgres:///postgres?host={folder}&port={port}&user=owner',
  'postgres://owner@{closed},{plain},{tls}/postgres',
  'postgres://owner@{silent},{tls}/postgres?connect_timeout=2',
  'postgres://owner@{tls}/postgres?target_session_attrs=prefer-standby',
])('%s connects as psql does', async (written) => {
  const url = fill(written);
  const [expected, session] = await Promise.all([viaPsql(url), viaStore(url)]);
  expect(session).toBe(expected);
});

test.each([
  ['owner@{tls}?sslmode=verify-full', 'set sslrootcert'],
  ['owner@{tls}?sslmode=verify-ca', 'set sslrootcert'],
  ['owner@{tls}?sslmode=require&sslrootcert={folder}/other-ca.crt', 'set sslrootcert'],
  [`owner@127.0.0.1:{port}?sslmode=verify-full&${CA}`, 'use the host name'],
  ['owner@{plain}/postgres?sslmode=require', 'turn on TLS'],
  ['owner@{tls}?sslmode=required', 'sslmode must be one of'],
  ['owner@{tls}?service=main', 'service is not supported'],
  ['owner@{tls}?gssencmode=require', 'gssencmode must be one of'],
  ['owner@{tls}?options=-c%20typo%3D1', 'check options'],
  ['by_certificate@{tls}?sslcert={folder}/client.crt&sslkey={folder}/ca.crt', 'check sslcert'],
  ['owner@{tls}?channel_binding=require', 'channel_binding=require needs'],
  ['in_clear:pw@{tls}/postgres?channel_binding=require', 'channel_binding=require needs'],
  ['plain_only:pw@{tls}/postgres?channel_binding=require', 'channel_binding=require needs'],
  ['tls_only:pw@{tls}/postgres?sslmode=disable', 'pg_hba.conf'],
  ['by_certificate@{tls}/postgres', 'sslcert'],
  ['tls_only:wrong@{closed},{tls}/postgres', 'check the user and the password'],
  ['odd@{tls}/postgres', 'asks for a password'],
  ['odd@{tls}/postgres?passfile={own}/shared', 'mode 600'],
])('%s fails in psql, and stops the start with its fix', async (written, fix) => {
  const url = fill(`postgres://${written}`);
  expect(await viaPsql(url)).toBe('refused');
  await expect(startService(storeSettings({ url }))).rejects.toThrow(fix);
});

test('sslmode=require checks the certificate', async () => {
  const url = fill('postgres://owner@{tls}/postgres?sslmode=require');
  await expect(startService(storeSettings({ url }))).rejects.toThrow(/sslrootcert.*no-verify/);
});

test("node-postgres's own spellings keep their meaning", async () => {
  const url = (query) => fill(`postgres://owner@{tls}/postgres?${query}`);
  for (const query of ['sslmode=no-verify', 'ssl=no-verify', 'sslmode=require&uselibpqcompat=true'])
    expect(await viaStore(url(query))).toContain(' t ');
  expect(await viaStore(url('ssl=0&schema=public'))).toContain(' f ');
  expect(await viaStore(url('options=-c+search_path=other'))).toMatch(/ other$/);
  await expect(startService(storeSettings({ url: url('ssl=true') }))).rejects.toThrow(
    'sslrootcert',
  );
});

test('the PG variables fill in the URL', async () => {
  const variables = { PGHOST: 'localhost', PGPORT: `${places.port}`, PGSSLMODE: 'no-verify' };
  const settings = storeSettings({ url: 'postgres://tls_only@/postgres' });
  const service = await spawnService({ ...settings, ...variables, PGPASSWORD: 'pw' });
  expect((await secretsOf(service).put('a', 1)).status).toBe(201);
  expect(service.stderr).toBe('');
});

describe('off loopback', () => {
  // 0.0.0.0 is no loopback address, but leads to the servers on this machine.
  const afar = (port, query) =>
    fill(`postgres://owner:pw@localhost:{${port}}/postgres?hostaddr=0.0.0.0&${query}`);
  const start = (url) => startService(storeSettings({ url }));

  test.each(['', 'sslmode=prefer', 'sslmode=allow', 'sslmode=require&uselibpqcompat=true'])(
    'with "%s", the server must prove itself',
    async (query) => {
      await expect(start(afar('plainPort', query))).rejects.toThrow(/turn on TLS.*sslmode=disable/);
      await expect(start(afar('port', query))).rejects.toThrow('set sslrootcert');
      expect(await viaStore(afar('port', `${query}&${CA}`))).toContain(' t ');
    },
  );

  test('its certificate must name it', async () => {
    const url = fill(`postgres://owner@0.0.0.0:{port}/postgres?${CA}`);
    await expect(start(url)).rejects.toThrow('use the host name');
  });

  test('a list that begins on loopback does not lower the bar for the rest', async () => {
    const url = fill('postgres://owner@{closed},0.0.0.0:{plainPort}/postgres');
    await expect(start(url)).rejects.toThrow('turn on TLS');
  });

  test('the URL can say otherwise', async () => {
    expect(await viaStore(afar('plainPort', 'sslmode=disable'))).toContain(' f ');
    expect(await viaStore(afar('port', 'sslmode=no-verify'))).toContain(' t ');
  });
});

test.each([
  ['sslMode=verify-full', 'sslMode is an unknown parameter'],
  ['ssl=require', 'use sslmode'],
  ['requiressl=1', 'use sslmode'],
  ['tls', 'tls is an unknown parameter'],
  ['sslaccept=strict&sslmode=on', /sslaccept is an unknown.*; sslmode must be one of/],
  ['password=first&second', /^(?!.*second).*write \/ as %2F and & as %26$/],
])('?%s stops the start', async (query, fix) => {
  const url = fill(`postgres://owner@{tls}/postgres?${query}`);
  await expect(startService(storeSettings({ url }))).rejects.toThrow(fix);
});

test('?schema stops the start, unless the tables would go there', async () => {
  await admin('CREATE SCHEMA shop');
  const url = fill('postgres://owner@{tls}/postgres?schema=shop');
  await expect(startService(storeSettings({ url }))).rejects.toThrow('-csearch_path=<schema>');
  await startService(storeSettings({ url: `${url}&options=-csearch_path=shop` }));
  expect(await admin("SELECT 1 FROM pg_tables WHERE schemaname = 'shop'")).toHaveLength(2);
});
