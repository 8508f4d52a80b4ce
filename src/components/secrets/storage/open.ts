import type { Log } from '../../../abstractions/Log.ts';
import { errorCode } from '../../../lib/error-code.ts';
import { StartupError } from '../../../lib/StartupError.ts';
import type { Database } from './Database.ts';
import { SecretStore } from './SecretStore.ts';

/** PostgreSQL's classes for a refused login, an unknown database and a missing privilege. */
const MISCONFIGURED = /^(28|3D|3F|42)\w{3}$/;

function describe(error: unknown): string {
  return error instanceof StartupError
    ? error.message
    : `DATABASE_URL cannot be opened (${errorCode(error)})`;
}

/** Each driver is loaded only here, when it is the one in use. */
async function openDatabase(url: string): Promise<Database> {
  if (url.startsWith('sqlite:')) {
    const { openSqlite } = await import('./sqlite/index.ts');
    return openSqlite(url.replace(/^sqlite:(\/\/)?/, ''));
  }
  const { openPostgres } = await import('./postgres.ts');
  return openPostgres(url);
}

/** Unless the store is `required`, gives `undefined` where no database can be opened. */
export async function openSecretStore(
  url: string,
  required: boolean,
  logger: Log,
): Promise<SecretStore | undefined> {
  let store: SecretStore;
  try {
    store = new SecretStore(await openDatabase(url));
  } catch (error) {
    if (required) throw new StartupError(`EXPOSE_SECRETS_ROUTES is on, but ${describe(error)}`);
    logger.warn('The secrets routes are off', { reason: describe(error) });
    return undefined;
  }

  try {
    await store.salt();
  } catch (error) {
    const { cause } = error as Error;
    if (cause instanceof StartupError || MISCONFIGURED.test(errorCode(cause))) {
      await store.close();
      throw cause instanceof StartupError ? cause : new StartupError(describe(cause));
    }
    logger.warn('The database is away: not ready until it answers', { error: cause });
  }
  return store;
}
