import type { Log } from '../../../abstractions/Log.ts';
import { StartupError } from '../../../lib/StartupError.ts';
import { cannotOpen, errorCode, type Database } from './Database.ts';
import { SecretStore } from './SecretStore.ts';

function describe(error: unknown): string {
  return (error instanceof StartupError ? error : cannotOpen(errorCode(error))).message;
}

/** Each driver is loaded only here, when it is the one in use. */
async function openDatabase(url: string): Promise<Database> {
  if (url.startsWith('sqlite:')) {
    const { openSqlite } = await import('./sqlite/index.ts');
    return openSqlite(url.replace(/^sqlite:(\/\/)?/, ''));
  }
  const { PostgresDatabase } = await import('./postgres/PostgresDatabase.ts');
  return new PostgresDatabase(url);
}

/** Unless the store is `required`, gives `undefined` where no database can be opened. */
export async function openSecretStore(
  url: string,
  required: boolean,
  logger: Log,
): Promise<SecretStore | undefined> {
  let database: Database;
  try {
    database = await openDatabase(url);
  } catch (error) {
    if (required) throw new StartupError(`EXPOSE_SECRETS_ROUTES is on, but ${describe(error)}`);
    logger.warn('The secrets routes are off', { reason: describe(error) });
    return undefined;
  }

  const store = new SecretStore(database);
  try {
    await store.salt();
  } catch (error) {
    const { cause } = error as Error;
    const fault = database.permanentFault(cause);
    if (fault) {
      await store.close();
      throw fault;
    }
    logger.warn('The database is unavailable, or its disk is full: not ready until it answers', {
      error: cause,
    });
  }
  return store;
}
