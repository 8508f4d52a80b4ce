// Reads a URL by the rules of libpq, the library behind psql. node-postgres has rules of its own,
// under which several hosts, a `#` in a password and most values of `sslmode` go wrong.
import { unescape } from 'node:querystring';

/** Connection parameters under libpq's names. `host` and `port` may be lists, joined by commas. */
export type Parameters = Partial<Record<string, string>>;

/** The variables that stand in for what a URL leaves out. `PGSSLMODE` is read after `ssl`. */
const VARIABLES = {
  host: 'PGHOST',
  hostaddr: 'PGHOSTADDR',
  port: 'PGPORT',
  dbname: 'PGDATABASE',
  user: 'PGUSER',
  password: 'PGPASSWORD',
  passfile: 'PGPASSFILE',
  options: 'PGOPTIONS',
  application_name: 'PGAPPNAME',
  connect_timeout: 'PGCONNECT_TIMEOUT',
  channel_binding: 'PGCHANNELBINDING',
  target_session_attrs: 'PGTARGETSESSIONATTRS',
  sslnegotiation: 'PGSSLNEGOTIATION',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslcrl: 'PGSSLCRL',
};

/** The user and password end at the last `@` before the path, unless that is in the query. */
const CREDENTIALS = /^((?:(?![?&](?:user|password|application_name)=)[^/])*)@/;
const HOST_AND_PORT = /^(?:\[(?<ipv6>.+)\]|(?<name>[^:]*))(?::(?<port>.*))?$/s;

function splitAt(text: string, separator: string): [before: string, after: string] {
  const [before = '', ...rest] = text.split(separator);
  return [before, rest.join(separator)];
}

function fromAddress(address: string): Parameters {
  const [authority, dbname] = splitAt(address, '/');
  const servers = authority.split(',').map((server) => HOST_AND_PORT.exec(server)?.groups ?? {});
  return {
    host: unescape(servers.map(({ ipv6, name }) => ipv6 ?? name).join()),
    port: servers.some(({ port }) => port) ? servers.map(({ port }) => port).join() : undefined,
    dbname: unescape(dbname),
  };
}

function fromQuery(query: string): [name: string, value: string][] {
  return query
    .split('&')
    .filter(Boolean)
    .map((pair) => {
      const [name, value] = splitAt(pair, '=');
      // A `+` is itself, as in a password. Only in `options` must it have been meant as a space.
      return [unescape(name), unescape(name === 'options' ? value.replaceAll('+', ' ') : value)];
    });
}

/** The query comes first, then the rest of the URL, then `variables`. An empty value is none. */
export function parseUrl(url: string, variables: Parameters): Parameters {
  const [, afterScheme] = splitAt(url, '://');
  const [user, password] = splitAt(CREDENTIALS.exec(afterScheme)?.[1] ?? '', ':');
  const [address, query] = splitAt(afterScheme.replace(CREDENTIALS, ''), '?');
  const entries = [
    ...Object.entries(VARIABLES).map(([name, variable]) => [name, variables[variable]]),
    ...Object.entries({ user: unescape(user), password: unescape(password) }),
    ...Object.entries(fromAddress(address)),
    ...fromQuery(query),
  ];
  return Object.fromEntries([
    // A name without a value stays, so that a misspelled one is noticed.
    ...entries.map(([name]) => [name, undefined]),
    ...entries.filter(([, value]) => value),
  ]) as Parameters;
}
