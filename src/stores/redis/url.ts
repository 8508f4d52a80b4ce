interface RedisAddress {
  tls: boolean;
  host: string;
  port: number;
  db: number;
  /** Absent in `redis://password@host`, and empty in `redis://:password@host`. */
  username: string | undefined;
  password: string | undefined;
}

// Not ioredis's reading, which takes `redis://word@host` for a user and REDISS:// for plain TCP,
// and refuses a password with a bare / ? or #.
const REDIS_URL =
  /^(?:redis|valkey)(?<tls>s)?:\/\/(?:(?:(?<username>[^:]*):)?(?<password>.*)@)?(?:\[(?<ipv6>[\da-f:.]+)\]|(?<name>[\p{L}\d_.-]*))(?::(?<port>\d*))?(?:\/(?<database>\d*)\/?)?(?:[?#].*)?$/iu;

/** Reads a URL as `redis-cli -u` does. Gives `undefined` if it is not one. */
export function parseRedisUrl(url: string): RedisAddress | undefined {
  const parts = REDIS_URL.exec(url.trim())?.groups;
  if (!parts) return undefined;
  const { tls, username, password, ipv6, name, port, database } = parts;
  if (port && Number(port) > 65_535) return undefined;
  try {
    return {
      tls: tls !== undefined,
      host: ipv6 ?? (name === undefined || name === '' ? '127.0.0.1' : name),
      port: port ? Number(port) : 6379,
      db: Number(database ?? 0),
      username: username && decodeURIComponent(username),
      password: password && decodeURIComponent(password),
    };
  } catch {
    // A % that starts no escape.
    return undefined;
  }
}
