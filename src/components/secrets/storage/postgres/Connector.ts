import pg from 'pg';
import { StartupError } from '../../../../lib/StartupError.ts';
import { cannotOpen } from '../Database.ts';
import { findPassword, tlsOptions } from './credentials.ts';
import { DatabaseTimeout, dependsOnTls, lacksTls, permanentFault, within } from './faults.ts';
import type { Server, Settings } from './settings.ts';

const SILENT_SERVER_MS = 60_000;

type Role = NonNullable<Settings['target_session_attrs']>;

interface ServerState {
  encoding: string;
  schema: string | null;
  isStandby: boolean;
  isReadOnly: boolean;
}

// A standby refuses any query at the serializable level, which may be the server's default.
const SERVER_STATE_QUERY = `BEGIN ISOLATION LEVEL READ COMMITTED;
  SELECT current_setting('server_encoding') AS encoding, current_schema() AS schema,
    pg_is_in_recovery() AS "isStandby",
    current_setting('transaction_read_only') = 'on' AS "isReadOnly";
  COMMIT`;

const types = new pg.TypeOverrides();
// Versions and times in milliseconds fit a double.
types.setTypeParser(pg.types.builtins.INT8, Number);

function hasRole(role: Role, { isStandby, isReadOnly }: ServerState): boolean {
  if (role === 'any') return true;
  if (role === 'read-write') return !isReadOnly;
  if (role === 'read-only') return isReadOnly;
  return role === 'primary' ? !isStandby : isStandby;
}

/** Whether to use TLS at the first try, and at the second if there is one. */
function tlsPlan({ sslmode }: Server): [boolean, boolean?] {
  if (sslmode === 'disable') return [false];
  if (sslmode === 'allow') return [false, true];
  return sslmode === 'prefer' ? [true, false] : [true];
}

const channelBindingMissing = (): StartupError =>
  cannotOpen('28000', 'channel_binding=require needs TLS, and a SCRAM password on the server');

/** Opens connections as psql would: to each server in turn, with TLS or without. */
export class Connector {
  readonly #settings: Settings;
  /** When each server last timed out. Such a server is tried last for a while, to save the wait. */
  readonly #silentAt = new Map<Server, number>();

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  async connect(): Promise<pg.Client> {
    const { target_session_attrs: wanted = 'any' } = this.#settings;
    const roles: Role[] = wanted === 'prefer-standby' ? ['standby', 'any'] : [wanted];
    const errors: unknown[] = [];
    for (const role of roles) {
      for (const server of this.#serversInOrder()) {
        try {
          return await this.#negotiate(server, role);
        } catch (error) {
          if (error instanceof DatabaseTimeout) this.#silentAt.set(server, performance.now());
          errors.push(error);
        }
      }
    }
    throw errors.find(permanentFault) ?? errors[0];
  }

  #serversInOrder(): Server[] {
    const { servers } = this.#settings;
    const since = performance.now() - SILENT_SERVER_MS;
    const silent = servers.filter((server) => (this.#silentAt.get(server) ?? -Infinity) > since);
    return [...servers.filter((server) => !silent.includes(server)), ...silent];
  }

  async #negotiate(server: Server, role: Role): Promise<pg.Client> {
    const [first, second] = tlsPlan(server);
    try {
      return await this.#open(server, role, first);
    } catch (error) {
      if (second === undefined || !dependsOnTls(error)) throw error;
      return this.#open(server, role, second).catch((later: unknown) => {
        throw lacksTls(later) ? error : later;
      });
    }
  }

  async #open(server: Server, role: Role, usesTls: boolean): Promise<pg.Client> {
    const settings = this.#settings;
    const needsBinding = settings.channel_binding === 'require';
    const binding = { isOffered: false, isProven: false };
    const client = new pg.Client({
      host: server.address,
      port: server.port,
      user: settings.user,
      database: settings.dbname,
      password() {
        if (needsBinding && !binding.isOffered) throw channelBindingMissing();
        return findPassword(settings, server);
      },
      options: settings.options,
      application_name: settings.application_name,
      ssl: usesTls && (await tlsOptions(settings, server)),
      sslnegotiation: usesTls ? settings.sslnegotiation : 'postgres',
      enableChannelBinding: needsBinding || settings.channel_binding === 'prefer',
      keepAlive: true,
      keepAliveInitialDelayMillis: 5000,
      pipeline: true,
      types,
    });
    // Without a listener, a restart of PostgreSQL ends the process. Queries get their own errors.
    client.on('error', () => undefined);
    // node-postgres binds the login to the TLS channel where it can, but cannot be told to insist.
    client.connection.on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
      binding.isOffered = usesTls && mechanisms.includes('SCRAM-SHA-256-PLUS');
    });
    client.connection.on('authenticationSASLFinal', () => (binding.isProven = binding.isOffered));
    for (const weaker of ['authenticationCleartextPassword', 'authenticationMD5Password'])
      client.connection.on(weaker, () => (binding.isOffered = false));

    try {
      await within(settings.connectTimeoutMs, client.connect());
      if (needsBinding && !binding.isProven) throw channelBindingMissing();
      await within(settings.connectTimeoutMs, checkServer(client, role, settings.schema));
      return client;
    } catch (error) {
      client.connection.stream.destroy();
      throw error;
    }
  }
}

async function checkServer(
  client: pg.Client,
  role: Role,
  schema: string | undefined,
): Promise<void> {
  const results = (await client.query(
    SERVER_STATE_QUERY,
  )) as unknown as pg.QueryResult<ServerState>[];
  const state = results[1]?.rows[0];
  if (state?.encoding !== 'UTF8')
    throw new StartupError('DATABASE_URL must name a database whose encoding is UTF8');
  // To set the search path here would hide the tables of a store that is already in another schema.
  if (schema !== undefined && schema !== state.schema)
    throw cannotOpen(
      '3F000',
      "schema is not the first in the user's search_path: remove it, or create that schema, move any sealwire_ tables there, and add options=-csearch_path=<schema>",
    );
  if (!hasRole(role, state))
    throw new Error(`The server does not fit target_session_attrs=${role}`);
}
