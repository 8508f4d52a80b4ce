import { errorCode } from '../../lib/error-code.ts';
import type { RedisAddress } from './url.ts';

type Send = (command: string[]) => Promise<unknown>;

/** What a connection has learned of its server. */
export interface RedisServer {
  runId: string | undefined;
}

/**
 * Enough keys that some belong to another shard if the server is a cluster, which then shows at the
 * start.
 */
const TRIAL_KEYS = Array.from({ length: 32 }, (_, index) => `sealwire:trial:${index}`);

/** Faults that waiting would not mend, by Redis's reply or the socket's error code. */
const FIXES: [fault: RegExp, fix: string][] = [
  [/^(WRONGPASS|ERR invalid password)/, 'Redis refused the user or password: correct them'],
  [/^NOAUTH/, 'Redis wants a password: write redis://user:password@host'],
  [/^NOPERM/, 'the Redis user lacks a permission: give it ~sealwire:* +set +incr +pttl +select'],
  [/^MOVED/, 'this is a Redis Cluster of several shards: use a Redis with one primary'],
  [/^ERR (DB index|SELECT is not allowed)/, 'Redis has no database of that number: leave it out'],
  [
    /^ERR unknown command/,
    "this server stores no keys: for a Sentinel, give the primary's address",
  ],
  [/^DENIED/, 'Redis is in protected mode: give it a password'],
  [/^ERR_TLS_CERT_ALTNAME/, "Redis's certificate is for another host: use the name that it holds"],
  [
    /^(\w*SELF_SIGNED_CERT|UNABLE_TO_(VERIFY_LEAF|GET_ISSUER))/,
    "Redis's certificate is not trusted: name its authority's file in NODE_EXTRA_CA_CERTS",
  ],
  [/^CERT_HAS_EXPIRED/, "Redis's certificate has expired: renew it"],
  [/^ERR_SSL_\w*CERTIFICATE_REQUIRED/, 'Redis wants a client certificate: set tls-auth-clients no'],
  [/^ERR_SSL_WRONG_VERSION/, 'this port does not speak TLS: write redis://, or use the TLS port'],
];

/** What the operator must change, or `undefined` if the fault may pass by itself. */
export function fixFor(error: unknown): string | undefined {
  const message = error instanceof Error ? error.message : '';
  const found = FIXES.find(([fault]) => fault.test(message) || fault.test(errorCode(error)));
  return found && `REDIS_URL cannot be used, because ${found[1]}`;
}

async function succeeds(reply: Promise<unknown>): Promise<boolean> {
  const [{ status }] = await Promise.allSettled([reply]);
  return status === 'fulfilled';
}

async function signIn(send: Send, { username, password }: RedisAddress): Promise<void> {
  if (username) {
    await send(['AUTH', username, password ?? '']);
    return;
  }
  if (!password) return;
  try {
    await send(['AUTH', password]);
  } catch (error) {
    // In redis://word@host, the word can also be a user who has no password.
    if (username === undefined && (await succeeds(send(['AUTH', password, ''])))) return;
    // As with redis-cli, a password for a server that wants none does no harm.
    if (!/without any password configured|no password is set/.test(String(error))) throw error;
  }
}

/** Signs in, and rejects unless the server takes the writes that the service depends on. */
export async function handshake(send: Send, address: RedisAddress): Promise<RedisServer> {
  await signIn(send, address);
  if (address.database !== 0) await send(['SELECT', String(address.database)]);
  // A Redis that is full or read-only takes connections, but is of no use until it takes these.
  await Promise.all(
    TRIAL_KEYS.flatMap((key) => [
      send(['SET', key, '1', 'PX', '60000']),
      send(['INCR', key]),
      send(['PTTL', key]),
    ]),
  );
  const info = await send(['INFO', 'server']).catch(() => '');
  return { runId: /^run_id:(\w+)/m.exec(String(info))?.[1] };
}
