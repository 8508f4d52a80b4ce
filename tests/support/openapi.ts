import { expect } from '@jest/globals';
import { Validator } from '@seriousme/openapi-schema-validator';
import { route, z } from '../../src/index.ts';
import { startService } from './service.ts';

export const JSON_TYPE = 'application/json';

/** A route with no more than a test cares about. */
export const declare = (method, path, more) =>
  route({ method, path, summary: path, handler() {}, ...more });

export const operations = ({ paths }) =>
  Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, ...operation })),
  );

/** A service without the built-in features, and its document, which must be valid OpenAPI 3.1. */
export async function startDocumented(routes, { env, ...options } = {}) {
  const service = await startService(env, routes, { builtIns: [], ...options });
  const { body: document } = await service.http.get('/docs/openapi.json').expect(200);
  const validator = new Validator();
  expect(await validator.validate(structuredClone(document))).toEqual({ valid: true });
  expect(validator.version).toBe('3.1');
  return { ...service, document };
}

/** Checks against the schema as published, not the one it was made from. */
export function fits({ components }, schema, value) {
  const whole = JSON.stringify({ ...schema, $defs: components.schemas });
  const checker = z.fromJSONSchema(JSON.parse(whole.replaceAll('/components/schemas/', '/$defs/')));
  return checker.safeParse(value).success;
}
