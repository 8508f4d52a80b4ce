import { z } from 'zod';
import type { Log } from '../../abstractions/Log.ts';
import { ConfigError } from '../../config/ConfigError.ts';
import { LegacySecretsController } from './LegacySecretsController.ts';
import { Secrets } from './Secrets.ts';
import { SecretsController } from './SecretsController.ts';
import { openSecretStore } from './storage/open.ts';

export interface Host {
  config: {
    EXPOSE_SECRETS_ROUTES: boolean;
    DATABASE_URL: string;
    REDIS_URL?: string | undefined;
    API_KEYS: readonly unknown[];
    JWT_JWKS_URL?: string | undefined;
    isLocal: boolean;
  };
  isSet: (name: string) => boolean;
  log: Log;
}

const SPLIT_STORE =
  'with REDIS_URL and no DATABASE_URL, each replica would keep its own secrets: set DATABASE_URL to PostgreSQL, or to sqlite:data/sealwire.db if all replicas share that file';

export const secrets = {
  settings: {
    EXPOSE_SECRETS_ROUTES: z.stringbool({ error: 'must be true or false' }).optional(),
    DATABASE_URL: z
      .string()
      .regex(/^(sqlite:.|postgres(ql)?:\/\/)/, 'must be sqlite:<path> or postgres://…')
      .default('sqlite:data/sealwire.db'),
  },
  secretSettings: ['DATABASE_URL'],
  defaults: ({ isLocal }: { isLocal: boolean }) => ({ EXPOSE_SECRETS_ROUTES: isLocal }),

  open: async ({ config, isSet, log }: Host) => {
    if (!config.EXPOSE_SECRETS_ROUTES) return {};
    const isAskedFor = isSet('EXPOSE_SECRETS_ROUTES') || isSet('DATABASE_URL');
    const wouldSplit = Boolean(config.REDIS_URL) && !isSet('DATABASE_URL');
    const problems = [];
    if (!config.isLocal && config.API_KEYS.length === 0 && !config.JWT_JWKS_URL)
      problems.push(
        'EXPOSE_SECRETS_ROUTES needs API_KEYS or JWT_JWKS_URL, except on loopback with NODE_ENV=development',
      );
    if (wouldSplit && isAskedFor) problems.push(`EXPOSE_SECRETS_ROUTES is on, but ${SPLIT_STORE}`);
    if (problems.length > 0) throw new ConfigError(problems);
    if (wouldSplit) {
      log.warn('The secrets routes are off', { reason: SPLIT_STORE });
      return {};
    }
    const store = await openSecretStore(config.DATABASE_URL, isAskedFor, log);
    if (!store) return {};
    const rules = new Secrets(store, log);
    return {
      controllers: [new SecretsController(rules), new LegacySecretsController(rules)],
      readiness: { 'secrets database': () => store.ping() },
      onClose: () => store.close(),
    };
  },
};
