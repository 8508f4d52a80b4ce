import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { onCleanup, scratchDirectory } from '../../support/cleanup.ts';
import { launch } from '../../support/process.ts';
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

/** A folder, and the options that run a server in it. Neither server will run as root. */
function serverHome() {
  const options = { cwd: scratchDirectory(), env: { PATH: process.env.PATH, LC_ALL: 'C' } };
  if (process.getuid() === 0) {
    [options.uid, options.gid] = ['-u', '-g'].map((flag) => Number(output('id', flag, 'postgres')));
    chownSync(options.cwd, options.uid, options.gid);
  }
  return options;
}

/** Makes `ca.crt`, which signs `server.crt` for localhost and `client.crt`, and `other-ca.crt`. */
function makeCertificates(options) {
  const make = (name, subject, flags = '') => {
    const key = `-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key`;
    const line = `req -x509 ${key} -out ${name}.crt -subj /CN=${subject} ${flags}`;
    execFileSync('openssl', line.trim().split(' '), { ...options, stdio: 'pipe' });
  };
  const signed = '-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE';
  make('ca', 'authority');
  make('other-ca', 'other');
  make('server', 'localhost', `${signed} -addext subjectAltName=DNS:localhost`);
  make('client', 'by_certificate', signed);
}

/** A real PgBouncer before `postgres`. Gives what turns a database's URL into one through it. */
export async function startPgBouncer(postgres, databaseNames, settings) {
  const [options, port] = [serverHome(), await freePort()];
  const lines = [
    '[databases]',
    ...databaseNames.map((name) => `${name} = host=127.0.0.1 port=${postgres.port}`),
    '[pgbouncer]',
    ...Object.entries({
      listen_addr: '127.0.0.1',
      listen_port: port,
      unix_socket_dir: '',
      auth_type: 'scram-sha-256',
      auth_file: 'users',
      pool_mode: 'transaction',
      ...settings,
    }).map((entry) => entry.join(' = ')),
  ];
  writeFileSync(join(options.cwd, 'pgbouncer.ini'), lines.join('\n'));
  writeFileSync(join(options.cwd, 'users'), `"owner" "${PASSWORD}"\n`);
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const run = launch('pgbouncer', ['pgbouncer.ini'], { ...options, env });
  await until(() => run.stderr.includes('process up'));
  return (url) => url.replace(`:${postgres.port}/`, `:${port}/`);
}

/**
 * A real PostgreSQL on a free loopback port, and on a socket in its `folder`. `logins` are lines of
 * pg_hba.conf for users other than `owner`.
 */
export async function startPostgres({ tls = false, logins = [], standbyOf } = {}) {
  const [bin, options, port] = [binaries(), serverHome(), await freePort()];
  const { cwd } = options;
  const run = (program, flags) => execFileSync(join(bin, program), flags.split(' '), options);
  if (standbyOf) {
    run('pg_basebackup', `-D data -h 127.0.0.1 -p ${standbyOf.port} -U owner -R -c fast --no-sync`);
  } else {
    // A dictionary's collation, as most installations have: ids must not sort by it.
    run(
      'initdb',
      '-D data -U owner -A trust -E UTF8 --locale-provider=icu --icu-locale=en --no-sync',
    );
    const trusted = ['local all owner trust', 'host all,replication owner all trust'];
    writeFileSync(join(cwd, 'data/pg_hba.conf'), [...trusted, ...logins].join('\n'));
  }
  // Recovery would sync each of some 7,000 files, which only a power cut could lose.
  const settings = ['fsync=off'];
  if (tls) {
    makeCertificates(options);
    settings.push('ssl=on', 'ssl_ca_file=../ca.crt');
    settings.push('ssl_cert_file=../server.crt', 'ssl_key_file=../server.key');
  }

  const urlOf = (name) => `postgres://owner:${PASSWORD}@127.0.0.1:${port}/${name}`;
  const admin = (sql) => query(urlOf('postgres'), sql);
  let child, exited;
  let databases = 0;
  const server = {
    port,
    folder: cwd,
    admin,
    async start() {
      const args = ['-D', 'data', '-h', '127.0.0.1', '-p', `${port}`, '-k', cwd];
      args.push(...settings.flatMap((setting) => ['-c', setting]));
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
        name,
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
