import { userInfo } from 'node:os';
import { z } from 'zod';
import { cannotOpen } from '../cannot-open.ts';
import { parseUrl, type Parameters } from './url.ts';

const DEFAULT_PORT = 5432;
const DEFAULT_CONNECT_SECONDS = 3;
const SOCKET_FOLDER = '/var/run/postgresql';

const text = z.string().optional();
const oneOf = <const T extends string[]>(...values: T): z.ZodOptional<z.ZodLiteral<T[number]>> =>
  z.literal(values, `must be one of ${values.join(', ')}`).optional();
/** To ignore one of these would be to connect elsewhere, or with less care, than was asked. */
const unsupported = (advice: string): z.ZodOptional<z.ZodNever> =>
  z.never(`is not supported: ${advice}`).optional();
const tlsVersion = oneOf('TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3');

/** Other parameters tune libpq or belong to other drivers, and are ignored. */
const parameters = z.object({
  host: text,
  hostaddr: text,
  port: text,
  dbname: text,
  user: text,
  password: text,
  passfile: text,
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
}

export interface Settings extends Given {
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

function serversOf({ host, hostaddr, port = '' }: Given): Server[] {
  const hosts = (host ?? hostaddr ?? '').split(',');
  const addresses = hostaddr?.split(',') ?? hosts;
  const ports = port.split(',');
  if (addresses.length !== hosts.length || ![1, hosts.length].includes(ports.length))
    throw cannotOpen('ERR_INVALID_URL', 'host, hostaddr and port must be lists of one length');

  return hosts.flatMap((name, n) => {
    const port = portNumber(ports[n] ?? ports[0]);
    const address = addresses[n] ?? '';
    if (address !== '') return { host: name === '' ? address : name, address, port };
    // With no host, node-postgres goes to localhost and psql to the socket.
    const names = name === '' ? ['localhost', SOCKET_FOLDER] : [name];
    return names.map((each) => ({ host: each, address: each, port }));
  });
}

/** A URL that names a certificate or direct TLS has no use for a connection in plaintext. */
function impliedMode({ sslrootcert, sslcert, sslnegotiation }: Given): Given['sslmode'] {
  if (sslrootcert === 'system') return 'verify-full';
  return sslrootcert || sslcert || sslnegotiation === 'direct' ? 'require' : undefined;
}

/**
 * With `require` and no `sslrootcert`, psql takes any certificate. node-postgres checks it, and a
 * deployment that relies on that check must not lose it.
 */
function modeOf(given: Given): Given['sslmode'] {
  const { sslmode, sslrootcert, uselibpqcompat } = given;
  if (sslmode === 'require' && !sslrootcert && uselibpqcompat !== 'true') return 'verify-full';
  return sslmode ?? impliedMode(given);
}

/** Throws a `StartupError` that names the parameter at fault, and never quotes a value. */
export function readSettings(url: string, variables: Parameters): Settings {
  const { data: given, error } = parameters.safeParse(parseUrl(url, variables));
  if (error) {
    const problems = error.issues.map(({ path, message }) => `${path.join()} ${message}`);
    throw cannotOpen('ERR_INVALID_URL', problems.join('; '));
  }
  const sslmode = modeOf(given);
  if (given.sslrootcert === 'system' && sslmode !== 'verify-full')
    throw cannotOpen('ERR_INVALID_URL', 'sslrootcert=system needs sslmode=verify-full');

  const user = given.user ?? variables.USER ?? userInfo().username;
  const seconds = given.connect_timeout ?? 0;
  return {
    ...given,
    servers: serversOf(given),
    user,
    dbname: given.dbname ?? user,
    sslmode,
    connectTimeoutMs: 1000 * (seconds > 0 ? seconds : DEFAULT_CONNECT_SECONDS),
  };
}
