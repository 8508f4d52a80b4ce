import { userInfo } from 'node:os';
import { z } from 'zod';
import { cannotOpen } from '../Database.ts';
import { parseUrl, type Parameters } from './url.ts';

const DEFAULT_PORT = 5432;
const DEFAULT_CONNECT_SECONDS = 3;
const SOCKET_FOLDER = '/var/run/postgresql';
const LOOPBACK = /^(localhost|::1|\[::1\]|(::ffff:)?127(\.\d{1,3}){3})$/i;

/** These tune libpq or Prisma, and change neither where a connection goes nor how safe it is. */
const IGNORED = [
  ...['keepalives', 'keepalives_idle', 'keepalives_interval', 'keepalives_count'],
  ...['tcp_user_timeout', 'client_encoding', 'fallback_application_name', 'load_balance_hosts'],
  ...['sslcompression', 'sslsni', 'pgbouncer', 'connection_limit', 'pool_timeout'],
];

/** What `ssl` means in node-postgres, as a value of `sslmode`. */
const SSL_MODES: Parameters = {
  true: 'verify-full',
  1: 'verify-full',
  'no-verify': 'no-verify',
  false: 'disable',
  0: 'disable',
};

const text = z.string().optional();
const oneOf = <const T extends string[]>(...values: T): z.ZodOptional<z.ZodLiteral<T[number]>> =>
  z.literal(values, `must be one of ${values.join(', ')}`).optional();
/** To ignore one of these would be to connect elsewhere, or with less care, than was asked. */
const unsupported = (advice: string): z.ZodOptional<z.ZodNever> =>
  z.never(`is not supported: ${advice}`).optional();
const tlsVersion = oneOf('TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3');

const parameters = z.object({
  host: text,
  hostaddr: text,
  port: text,
  dbname: text,
  user: text,
  password: text,
  passfile: text,
  schema: text,
  options: text,
  application_name: text,
  connect_timeout: z.coerce.number('must be a number of seconds').optional(),
  target_session_attrs: oneOf(
    'any',
    'read-write',
    'read-only',
    'primary',
    'standby',
    'prefer-standby',
  ),
  channel_binding: oneOf('disable', 'prefer', 'require'),
  sslmode: oneOf('disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full', 'no-verify'),
  ssl: z.literal(Object.keys(SSL_MODES), 'takes only true or false: use sslmode').optional(),
  requiressl: unsupported('use sslmode'),
  uselibpqcompat: text,
  sslnegotiation: oneOf('postgres', 'direct'),
  sslrootcert: text,
  sslcert: text,
  sslkey: text,
  sslpassword: text,
  sslcrl: text,
  ssl_min_protocol_version: tlsVersion,
  ssl_max_protocol_version: tlsVersion,
  gssencmode: oneOf('disable', 'prefer'),
  service: unsupported('put its parameters in the URL'),
  sslcrldir: unsupported('use sslcrl'),
  requirepeer: unsupported('let the permissions of the socket folder protect it'),
  require_auth: unsupported('use channel_binding=require'),
});

type Given = z.output<typeof parameters>;

export interface Server {
  /** A name, an address or a socket's folder. The certificate and the password file go by this. */
  host: string;
  /** Where to connect. */
  address: string;
  port: number;
  sslmode: NonNullable<Given['sslmode']>;
}

export interface Settings extends Omit<Given, 'sslmode'> {
  servers: Server[];
  user: string;
  dbname: string;
  connectTimeoutMs: number;
}

function portNumber(written = ''): number {
  const port = written === '' ? DEFAULT_PORT : Number(written);
  if (Number.isInteger(port) && port >= 1 && port <= 65_535) return port;
  throw cannotOpen(
    'ERR_INVALID_URL',
    'a port must be a number up to 65535, and a / in a password is written %2F',
  );
}

/**
 * Off this machine, a server gets no password before it has proved itself, unless the URL says
 * `disable` or `no-verify`. In psql, `allow`, `prefer` and `require` take any server.
 */
function modeFor(address: string, given: Given): Server['sslmode'] {
  const { sslmode, sslrootcert, sslcert, sslnegotiation, uselibpqcompat } = given;
  if (address.startsWith('/')) return 'disable';
  const isLocal = LOOPBACK.test(address);
  if (sslmode === 'require')
    return sslrootcert || (isLocal && uselibpqcompat === 'true') ? 'require' : 'verify-full';
  if (sslmode !== undefined && sslmode !== 'allow' && sslmode !== 'prefer') return sslmode;
  if (!isLocal || sslrootcert === 'system') return 'verify-full';
  // A URL that names a certificate or direct TLS has no use for a connection in plaintext.
  return sslmode ?? (sslrootcert || sslcert || sslnegotiation === 'direct' ? 'require' : 'prefer');
}

function serversOf(given: Given): Server[] {
  const { host, hostaddr, port = '' } = given;
  const hosts = (host ?? hostaddr ?? '').split(',');
  const addresses = hostaddr?.split(',') ?? hosts;
  const ports = port.split(',');
  if (addresses.length !== hosts.length || ![1, hosts.length].includes(ports.length))
    throw cannotOpen('ERR_INVALID_URL', 'host, hostaddr and port must be lists of one length');

  return hosts.flatMap((name, n) => {
    const port = portNumber(ports[n] ?? ports[0]);
    const address = addresses[n] ?? '';
    if (address !== '')
      return {
        host: name === '' ? address : name,
        address,
        port,
        sslmode: modeFor(address, given),
      };
    // With no host, node-postgres goes to localhost and psql to the socket.
    const names = name === '' ? ['localhost', SOCKET_FOLDER] : [name];
    return names.map((each) => ({
      host: each,
      address: each,
      port,
      sslmode: modeFor(each, given),
    }));
  });
}

function unknownNames(url: string, written: Parameters): string[] {
  const unknown = Object.keys(written).filter(
    (name) => !Object.hasOwn(parameters.shape, name) && !IGNORED.includes(name),
  );
  // What looks like a name may be the rest of a password that has a bare / or & in it.
  const mayBeSecret = /password=|@/i.test(url.slice(url.indexOf('?')));
  return unknown.map((name) =>
    mayBeSecret || !/^[\w-]+$/.test(name)
      ? 'a parameter is unknown: in a password, write / as %2F and & as %26'
      : `${name} is an unknown parameter: correct or remove it`,
  );
}

/** Throws a `StartupError` that names the parameters at fault, and never quotes a value. */
export function readSettings(url: string, variables: Parameters): Settings {
  const written = parseUrl(url, variables);
  const { PGSSLMODE: defaultMode } = variables;
  written.sslmode ??=
    SSL_MODES[written.ssl ?? ''] ?? (defaultMode === '' ? undefined : defaultMode);
  const { data: given, error } = parameters.safeParse(written);
  const problems = [
    ...new Set(unknownNames(url, written)),
    ...(error?.issues ?? []).map(({ path, message }) => `${path.join()} ${message}`),
  ];
  if (given?.sslrootcert === 'system' && (given.sslmode ?? 'verify-full') !== 'verify-full')
    problems.push('sslrootcert=system needs sslmode=verify-full');
  if (!given || problems.length > 0) throw cannotOpen('ERR_INVALID_URL', problems.join('; '));

  const user = given.user ?? variables.USER ?? userInfo().username;
  const seconds = given.connect_timeout ?? 0;
  return {
    ...given,
    servers: serversOf(given),
    user,
    dbname: given.dbname ?? user,
    connectTimeoutMs: 1000 * (seconds > 0 ? seconds : DEFAULT_CONNECT_SECONDS),
  };
}
