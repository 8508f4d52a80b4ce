// The options that `encryption()` and `sealedServer` share, and the tunnel that they describe.
import { z } from 'zod';
import type { ApiError } from '../abstractions/errors.ts';
import type { Log } from '../abstractions/Log.ts';
import type { ReplayStore, TicketKeyStore } from '../abstractions/stores.ts';
import { cookieName, outerHeader, pathPrefix, privateKeys } from '../config/values.ts';
import { publicJwk } from '../crypto/private-keys.ts';
import { misspeltOption } from '../lib/edit-distance.ts';
import { JWKS_PATH } from '../lib/http.ts';
import { openStores } from '../stores/index.ts';
import { pathOf, underPrefixes } from '../tunnel/service/paths.ts';
import { HttpTunnel } from './HttpTunnel.ts';

/** The options of the tunnel in an existing app. */
export interface SealingOptions {
  /** P-256 keys as PEM, JWK or base64. A list, or comma-separated. */
  privateKeys?: string | string[];
  /**
   * The path prefixes that sealed calls may reach, below the mount path. A proxy's rules by path do
   * not see those calls, so leave out what only such a rule guards.
   */
  paths?: readonly string[];
  /** The headers of your own that a gateway sets or strips. They count only from outside the seal. */
  outerHeaders?: readonly string[];
  /** Cookies that a browser gets unwrapped, and that a proxy can therefore read. */
  plainCookies?: readonly string[];
  /** For replicas: the Redis in which they share their stores. It needs the package `ioredis`. */
  redisUrl?: string;
  /** For replicas that share another database than Redis. */
  replayStore?: ReplayStore;
  /** Goes with `replayStore`. */
  ticketKeyStore?: TicketKeyStore;
  /**
   * The app's own public keys as JWKs, or a function that gives them. `/.well-known/jwks.json`
   * lists them after those of the tunnel.
   */
  otherKeys?: readonly object[] | (() => readonly object[] | Promise<readonly object[]>);
  /** Hears of each refusal, for logs and metrics. */
  onRefusal?: (error: { name: string; status: number; message: string }) => void;
}

export const isFunction = (value: unknown): boolean => typeof value === 'function';

function withMethods<Store>(...names: string[]): z.ZodType<Store> {
  return z.custom<Store>(
    (store) => names.every((name) => isFunction(Reflect.get(Object(store) as object, name))),
    `Give an object with ${names.join(', ')}`,
  );
}

const publicKeys = z.array(
  z
    .looseObject({ kty: z.string() })
    .refine(
      (key) => !['d', 'k', 'priv'].some((name) => name in key),
      'Only public keys may be published',
    ),
);

const PATHS_NEEDED =
  "List the prefixes that sealed calls may reach, such as paths: ['/api']. A proxy's rules by path do not see them";

export const sealingOptions = z.object({
  privateKeys: z.preprocess(
    (keys) => (Array.isArray(keys) ? keys.join() : keys),
    z.string('Give ENCRYPTION_PRIVATE_KEYS: is the variable unset?').pipe(privateKeys),
  ),
  paths: z.array(pathPrefix, PATHS_NEEDED).min(1, PATHS_NEEDED),
  outerHeaders: z.array(outerHeader).default([]),
  plainCookies: z.array(cookieName).default([]),
  redisUrl: z
    .string()
    .regex(/^rediss?:\/\//, 'Give a redis:// or rediss:// URL')
    .optional(),
  replayStore: withMethods<ReplayStore>('record', 'history', 'keepAnswer', 'keptAnswer').optional(),
  ticketKeyStore: withMethods<TicketKeyStore>('add', 'list').optional(),
  otherKeys: z.union([publicKeys, z.custom<() => unknown>(isFunction)]).default([]),
  onRefusal: z.custom<(error: ApiError) => unknown>(isFunction).optional(),
});

type Checked = z.output<typeof sealingOptions>;

/** Throws for every fault at once. `names` are all that the caller takes, if `schema` has only some. */
export function checkOptions<Schema extends z.ZodObject>(
  caller: string,
  schema: Schema,
  options: object,
  names = Object.keys(schema.shape),
): z.output<Schema> {
  const { data, error } = schema.safeParse(options);
  const problems = [misspeltOption(options, names), error && z.prettifyError(error)].filter(
    Boolean,
  );
  if (data && problems.length === 0) return data;
  throw new TypeError([`Invalid options for ${caller}:`, ...problems].join('\n'));
}

/** Anyone can provoke a refusal, so a faulty hook must not end the process. */
export function reporter(hook: Checked['onRefusal']): (refused: ApiError) => void {
  async function report(refused: ApiError): Promise<void> {
    await hook?.(refused);
  }
  return (refused) =>
    void report(refused).catch((error: unknown) =>
      process.emitWarning(`onRefusal failed: ${String(error)}`),
    );
}

const warn = (message: string): void => process.emitWarning(message);
const WARNINGS_ONLY: Log = { error: warn, warn, info: () => undefined, debug: () => undefined };

export function openTunnel(options: Checked): HttpTunnel {
  const { redisUrl, replayStore, ticketKeyStore } = options;
  return new HttpTunnel({
    ...options,
    reaches: underPrefixes(options.paths),
    onRefusal: reporter(options.onRefusal),
    // A store that can never work rejects this, which ends the process at its start.
    stores: openStores({ redisUrl, log: WARNINGS_ONLY }).then(async (opened) => ({
      replayStore: replayStore ?? (await opened.openReplayStore()),
      ticketKeyStore: ticketKeyStore ?? opened.ticketKeyStore,
      close: opened.close,
    })),
  });
}

export function asksForKeys({ method, url = '' }: { method?: string; url?: string }): boolean {
  return (method === 'GET' || method === 'HEAD') && pathOf(url) === JWKS_PATH;
}

/** The body of `/.well-known/jwks.json`. */
export async function keySet({ privateKeys: own, otherKeys }: Checked): Promise<string> {
  const others = Array.isArray(otherKeys) ? otherKeys : publicKeys.parse(await otherKeys());
  return JSON.stringify({ keys: [...(await Promise.all(own.map(publicJwk))), ...others] });
}

export const KEY_SET_HEADERS = {
  'Content-Type': 'application/json; charset=utf-8',
  'Cache-Control': 'no-cache',
};
