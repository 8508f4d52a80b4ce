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
    NODE_ENV: string;
    API_KEYS: readonly unknown[];
    JWT_JWKS_URL?: string | undefined;
    isLocal: boolean;
  };
  isSet: (name: string) => boolean;
  log: Log;
}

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
    if (!config.isLocal && config.API_KEYS.length === 0 && !config.JWT_JWKS_URL) {
      throw new ConfigError([
        `EXPOSE_SECRETS_ROUTES needs API_KEYS or JWT_JWKS_URL in ${config.NODE_ENV}`,
      ]);
    }
    const store = await openSecretStore(config.DATABASE_URL, isSet('EXPOSE_SECRETS_ROUTES'), log);
    if (!store) return {};
    const rules = new Secrets(store, log);
    return {
      controllers: [new SecretsController(rules), new LegacySecretsController(rules)],
      readiness: { 'secrets database': () => store.ping() },
      onClose: () => store.close(),
    };
  },
};
