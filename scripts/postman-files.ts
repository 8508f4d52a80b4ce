import { generateKeyPairSync } from 'node:crypto';
import { App, loadConfig } from '../src/index.ts';
import type { ApiDescription } from '../src/routing/openapi/description.ts';
import { missingExamples, postmanCollection } from '../src/routing/postman/collection.ts';

const ENVIRONMENT = {
  name: 'Sealwire',
  values: [
    { key: 'BASE_URL', value: 'http://localhost:8080', type: 'default', enabled: true },
    ...['SECRET_KEY', 'API_KEY', 'INTERNAL_TOKEN'].map((key) => ({
      key,
      value: '',
      type: 'secret',
      enabled: true,
    })),
  ],
};

/** An App that has every feature on, with the routes of its docs too. */
async function wholeService(): Promise<ApiDescription> {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const der = privateKey.export({ format: 'der', type: 'pkcs8' });
  const env = {
    NODE_ENV: 'development',
    LOG_LEVEL: 'error',
    LOG_DIR: 'off',
    EXPOSE_SECRETS_ROUTES: 'true',
    DATABASE_URL: 'sqlite::memory:',
    ENCRYPTION_PRIVATE_KEYS: der.toString('base64url'),
  };
  const app = await App.create(loadConfig({ env, envFile: false }));
  await app.close();
  return { ...app.description, routes: app.routes };
}

/** The text of each generated file, by its path. */
export async function postmanFiles(): Promise<Record<string, string>> {
  const description = await wholeService();
  const missing = await missingExamples(description);
  if (missing.length > 0) throw new Error(missing.join('\n'));

  const text = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;
  return {
    'wiki/postman/sealwire.postman_collection.json': text(postmanCollection(description)),
    'wiki/postman/sealwire.postman_environment.json': text(ENVIRONMENT),
  };
}
