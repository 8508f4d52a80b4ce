import { generateKeyPairSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { Route } from '../../src/routing/route.ts';
import { App, loadConfig } from '../../src/index.ts';
import { item, script } from './item.ts';

const DESCRIPTION = [
  'Generated from the route declarations by `npm run postman`. Run it from top to bottom.',
  'Set `SECRET_KEY` if the service has `APPLY_ENCRYPTION`: bodies are then sent encrypted, and ' +
    'decrypted answers appear in the Visualize tab. The collection does not speak the sealed exchange.',
  'Set `API_KEY` and `INTERNAL_TOKEN` if the service checks them.',
].join('\n\n');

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

/** The routes of an App that has every feature on. */
async function allRoutes(): Promise<readonly Route[]> {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const der = privateKey.export({ format: 'der', type: 'pkcs8' });
  const env = {
    LOG_LEVEL: 'error',
    LOG_DIR: 'off',
    EXPOSE_SECRETS_ROUTES: 'true',
    DATABASE_URL: 'sqlite::memory:',
    ENCRYPTION_PRIVATE_KEYS: der.toString('base64url'),
  };
  const app = await App.create(loadConfig({ env, envFile: false }));
  await app.close();
  return app.routes;
}

async function collection(routes: readonly Route[]): Promise<object> {
  const shared = readFileSync(new URL('every-request.js', import.meta.url), 'utf8');
  return {
    info: {
      name: 'Sealwire',
      description: DESCRIPTION,
      schema: 'https://schema.getpostman.com/json/collection/v2.1.0/collection.json',
    },
    event: [script('prerequest', shared), script('test', shared)],
    item: await Promise.all(routes.map(item)),
  };
}

/** The text of each generated file, by its path. */
export async function postmanFiles(): Promise<Record<string, string>> {
  const text = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;
  return {
    'wiki/postman/sealwire.postman_collection.json': text(await collection(await allRoutes())),
    'wiki/postman/sealwire.postman_environment.json': text(ENVIRONMENT),
  };
}
