import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { onCleanup, scratchDirectory } from '../../support/cleanup.ts';
import { freePort } from '../../support/service.ts';
import { until } from '../../support/until.ts';

const DEBIAN_HOME = '/usr/lib/postgresql';
const PASSWORD = 'the-database-password';

const output = (command, ...args) => execFileSync(command, args).toString().trim();

function binaries() {
  if (!existsSync(DEBIAN_HOME)) return output('pg_config', '--bindir');
  return join(DEBIAN_HOME, `${Math.max(...readdirSync(DEBIAN_HOME).map(Number))}`, 'bin');
}

async function query(url, sql) {
  const client = new pg.Client(url);
  await client.connect();
  return (await client.query(sql).finally(() => client.end())).rows;
}

/** A real PostgreSQL on a free loopback port. */
export async function startPostgres() {
  const [bin, cwd, port] = [binaries(), scratchDirectory(), await freePort()];
  const options = { cwd, env: { PATH: process.env.PATH, LC_ALL: 'C' } };
  if (process.getuid() === 0) {
    // It will not run as root.
    [options.uid, options.gid] = ['-u', '-g'].map((flag) => Number(output('id', flag, 'postgres')));
    chownSync(cwd, options.uid, options.gid);
  }
  // A dictionary's collation, as most installations have: ids must not sort by it.
  const flags = '-D data -U owner -A trust -E UTF8 --locale-provider=icu --icu-locale=en --no-sync';
  execFileSync(join(bin, 'initdb'), flags.split(' '), options);

  const urlOf = (name) => `postgres://owner:${PASSWORD}@127.0.0.1:${port}/${name}`;
  const admin = (sql) => query(urlOf('postgres'), sql);
  let child, exited;
  let databases = 0;
  const server = {
    async start() {
      const args = ['-D', 'data', '-h', '127.0.0.1', '-p', `${port}`, '-k', ''];
      // Recovery would sync each of some 7,000 files, which only a power cut could lose.
      args.push('-c', 'fsync=off');
      child = spawn(join(bin, 'postgres'), args, {
        ...options,
        stdio: ['ignore', 'ignore', 'pipe'],
      });
      exited = once(child, 'exit');
      let log = '';
      child.stderr.on('data', (text) => (log += text));
      await until(() => admin('SELECT 1').catch(() => false)).catch(() => {
        throw new Error(`PostgreSQL did not start:\n${log.slice(0, 2000)}`);
      });
    },
    /** SIGINT is its fast shutdown, SIGQUIT a crash. */
    async stop(signal = 'SIGQUIT') {
      child.kill(signal);
      await exited;
    },
    async newDatabase(settings = '') {
      const name = `test_${databases++}`;
      await admin(`CREATE DATABASE ${name} ${settings}`);
      return {
        url: urlOf(name),
        query: (sql) => query(urlOf(name), sql),
        async bytes() {
          await admin('CHECKPOINT');
          const [{ oid }] = await admin(`SELECT oid FROM pg_database WHERE datname = '${name}'`);
          const files = [`base/${oid}`, 'pg_wal']
            .flatMap((folder) => readdirSync(join(cwd, 'data', folder), { withFileTypes: true }))
            .filter((entry) => entry.isFile());
          return Buffer.concat(files.map((file) => readFileSync(join(file.parentPath, file.name))));
        },
      };
    },
  };
  onCleanup(server.stop);
  await server.start();
  return server;
}
