// The files that psql would read. They are read for each connection, so they can be renewed.
import { readFile, stat } from 'node:fs/promises';
import { isIP } from 'node:net';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { createSecureContext, type ConnectionOptions } from 'node:tls';
import { cannotOpen, errorCode } from '../Database.ts';
import type { Server, Settings } from './settings.ts';

const DEFAULT_FILES = {
  sslrootcert: 'root.crt',
  sslcrl: 'root.crl',
  sslcert: 'postgresql.crt',
  sslkey: 'postgresql.key',
};

async function readTlsFile(
  settings: Settings,
  name: keyof typeof DEFAULT_FILES,
): Promise<string | undefined> {
  const path = settings[name];
  try {
    return await readFile(path ?? join(homedir(), '.postgresql', DEFAULT_FILES[name]), 'utf8');
  } catch (error) {
    if (path === undefined) return undefined;
    throw cannotOpen(errorCode(error), `${name} must name a file that this user can read`);
  }
}

export async function tlsOptions(
  settings: Settings,
  { host, sslmode }: Server,
): Promise<ConnectionOptions> {
  const { sslrootcert } = settings;
  const ca = sslrootcert === 'system' ? undefined : await readTlsFile(settings, 'sslrootcert');
  const crl = await readTlsFile(settings, 'sslcrl');
  const cert = await readTlsFile(settings, 'sslcert');
  const key = cert && (await readTlsFile(settings, 'sslkey'));
  let secureContext;
  try {
    secureContext = createSecureContext({
      ca,
      crl,
      cert,
      key,
      passphrase: settings.sslpassword,
      minVersion: settings.ssl_min_protocol_version,
      maxVersion: settings.ssl_max_protocol_version,
    });
  } catch (error) {
    throw cannotOpen(errorCode(error), 'check sslcert, sslkey, sslpassword and sslcrl');
  }

  // Without a root certificate the public authorities are trusted. They sign for anybody, so
  // verify-ca then has to check the name as well.
  const checksName = sslmode === 'verify-full' || (sslmode === 'verify-ca' && ca === undefined);
  return {
    secureContext,
    host,
    servername: isIP(host) ? undefined : host,
    rejectUnauthorized: checksName || (ca !== undefined && sslmode !== 'no-verify'),
    ...(!checksName && { checkServerIdentity: () => undefined }),
  };
}

/** As in psql, a password file that others can read does not count. */
async function readPasswordFile({ passfile }: Settings): Promise<string> {
  try {
    const path = passfile ?? join(homedir(), '.pgpass');
    const isShared = process.platform !== 'win32' && ((await stat(path)).mode & 0o077) !== 0;
    return isShared ? '' : await readFile(path, 'utf8');
  } catch {
    return '';
  }
}

/** The lines of a password file are `host:port:database:user:password`, where `\` escapes. */
export async function findPassword(settings: Settings, { host, port }: Server): Promise<string> {
  if (settings.password !== undefined) return settings.password;
  const hosts = host.startsWith('/') ? [host, 'localhost'] : [host];
  const wanted = [hosts, [String(port)], [settings.dbname], [settings.user]];
  for (const line of (await readPasswordFile(settings)).split(/\r?\n/)) {
    const fields = (line.match(/(?:\\.|[^\\:])+/g) ?? []).map((f) => f.replace(/\\(.)/g, '$1'));
    const matches = wanted.every((values, n) => [...values, '*'].includes(fields[n] ?? ''));
    if (matches && fields[4]) return fields[4];
  }
  throw cannotOpen(
    '28P01',
    'the server asks for a password: give it in the URL, in PGPASSWORD, or in a password file of mode 600',
  );
}
