// Whether a read and a page cost more when the store is a hundred times as large.
import { execFileSync, spawn } from 'node:child_process';
import { hash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { openPostgres } from '../dist/components/secrets/storage/postgres/index.js';
import { openSqlite } from '../dist/components/secrets/storage/sqlite/index.js';
import { cleanLoad } from './support/load.js';
import { freePort, MAIN, startServer, untilListening } from './support/processes.js';
import { heading, median, row, targets } from './support/report.js';
import { request } from './support/requests.js';

const SIZES = [10_000, 1_000_000];
const OWN_RECORDS = 200;
const ROUNDS = 9;
const DEBIAN_HOME = '/usr/lib/postgresql';

const [apiKey, key] = [0, 1].map(() => randomBytes(24).toString('hex'));
const headers = { authorization: `Bearer ${apiKey}`, 'x-encryption-key': key };
const ids = Array.from({ length: OWN_RECORDS }, (_, n) => `app-${1000 + n}`);
const PAGE = '/v1/secrets?id=app-*&limit=100';
const CALLS = { 'a read': ids.map((id) => `/v1/secrets/${id}`), 'a page of 100': [PAGE] };

/** Copies of one record under another fingerprint: a million real writes would take an hour. */
const fillerSql = (count) => `
  WITH RECURSIVE copies(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < ${count})
  INSERT INTO sealwire_secrets
  SELECT owner, id || '-' || n, version, created_at, updated_at, $1, salt, ciphertext
  FROM sealwire_secrets, copies WHERE owner = 'key:bench' AND id = $2`;

/** One owner has every record. Those under other keys lie between ours, by id and on disk. */
async function fill(server, database, size) {
  for (const id of ids) {
    const { status } = await fetch(`${server.url}/v1/secrets/${id}`, {
      method: 'PUT',
      headers: { ...headers, 'content-type': 'application/json' },
      body: JSON.stringify({ value: randomBytes(32).toString('hex') }),
    });
    if (status !== 201) throw new Error(`A write got ${status}`);
    await database.execute(fillerSql(size / OWN_RECORDS - 1), [randomBytes(32), id]);
  }
  const [{ count }] = await database.select('SELECT count(*) AS count FROM sealwire_secrets');
  const { items } = await (await fetch(server.url + PAGE, { headers })).json();
  if (count !== size || items.length !== 100)
    throw new Error(`The store has ${count} records, and a page ${items.length}`);
}

async function requestMs({ port }, paths) {
  const requests = paths.map((path) => request({ method: 'GET', path, headers }));
  let sent = 0;
  const next = () => requests[sent++ % requests.length];
  return 1000 / (await cleanLoad(port, next, { seconds: 0.4, connections: 1 })).perSecond;
}

/** The median time for each size, and the median of the rounds' ratios. */
async function compare(servers, paths) {
  const rounds = [];
  // Round 0 warms up. Each size goes first in turn, so that a drift in load favours neither.
  for (let round = 0; round <= ROUNDS; round++) {
    const ms = [];
    for (const n of round % 2 ? [0, 1] : [1, 0]) ms[n] = await requestMs(servers[n], paths);
    if (round > 0) rounds.push([...ms, ms[1] / ms[0]]);
  }
  return [0, 1, 2].map((column) => median(rounds.map((round) => round[column])));
}

async function measure(name, newDatabase) {
  const [servers, results] = [[], []];
  for (const size of SIZES) {
    const { url, database } = await newDatabase(`secrets_${size}`);
    const server = await startServer(MAIN, {
      EXPOSE_SECRETS_ROUTES: 'true',
      API_KEYS: `bench:${hash('sha256', apiKey)}`,
      DATABASE_URL: url,
    });
    servers.push(server);
    await fill(server, database, size).finally(() => database.close());
  }
  for (const [call, paths] of Object.entries(CALLS))
    results.push([`${name}, ${call}`, ...(await compare(servers, paths))]);
  await Promise.all(servers.map((server) => server.stop()));
  return results;
}

/** The databases take some 400 MB each, so they go as soon as `work` ends, or the process does. */
async function inScratchFolder(work) {
  const path = mkdtempSync(join(tmpdir(), 'sealwire-bench-'));
  const remove = () => rmSync(path, { recursive: true, force: true, maxRetries: 5 });
  process.on('exit', remove);
  const result = await work(path);
  remove();
  return result;
}

const onSqlite = (folder) =>
  measure('SQLite', async (name) => {
    const path = join(folder, `${name}.db`);
    return { url: `sqlite:${path}`, database: await openSqlite(path) };
  });

function postgresBinaries() {
  const versions = existsSync(DEBIAN_HOME) ? readdirSync(DEBIAN_HOME) : [];
  return [...versions.map((v) => join(DEBIAN_HOME, v, 'bin')), ...process.env.PATH.split(':')].find(
    (folder) => ['initdb', 'postgres'].every((name) => existsSync(join(folder, name))),
  );
}

async function onPostgres(bin, cwd) {
  const options = { cwd, env: { LC_ALL: 'C' }, stdio: 'ignore' };
  if (process.getuid() === 0) {
    // It will not run as root.
    const idOf = (flag) => Number(execFileSync('id', [flag, 'postgres']));
    [options.uid, options.gid] = ['-u', '-g'].map(idOf);
    chownSync(cwd, options.uid, options.gid);
  }
  const flags = '-D data -U bench -A trust -E UTF8 --no-sync';
  execFileSync(join(bin, 'initdb'), flags.split(' '), options);
  const port = await freePort();
  // Only reads are measured, so the filling need not wait for the disk.
  const args = ['-D', 'data', '-h', '127.0.0.1', '-p', `${port}`, '-k', '', '-c', 'fsync=off'];
  const child = spawn(join(bin, 'postgres'), args, options);
  const stop = () => child.kill('SIGQUIT');
  process.prependListener('exit', stop);
  await untilListening(port, child);

  const urlOf = (name) => `postgres://bench@127.0.0.1:${port}/${name}`;
  const admin = new pg.Pool({ connectionString: urlOf('postgres') });
  // It listens a moment before it takes queries.
  for (let n = 0; n < 100 && !(await admin.query('SELECT 1').catch(() => false)); n++)
    await sleep(100);
  const results = await measure('PostgreSQL', async (name) => {
    await admin.query(`CREATE DATABASE ${name}`);
    return { url: urlOf(name), database: openPostgres(urlOf(name), console) };
  });
  await admin.end();
  stop();
  await once(child, 'exit');
  return results;
}

export default async function run() {
  const results = await inScratchFolder(onSqlite);
  const bin = postgresBinaries();
  if (bin) results.push(...(await inScratchFolder((folder) => onPostgres(bin, folder))));
  else console.log('PostgreSQL is not installed: SQLite only.\n');

  heading('ms a request', ...SIZES.map((size) => `${size.toLocaleString('en')} records`));
  for (const [what, small, large] of results) row(what, small.toFixed(2), large.toFixed(2));
  console.log();
  return targets(
    ...results.map(([what, , , ratio]) => [`${what}: large to small`, ratio, '≤ 2', ratio <= 2]),
  );
}
