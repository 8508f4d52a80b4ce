import { promisify } from 'node:util';
import newman from 'newman';

/** Runs a Postman collection against the service at `url`. `options` are newman's. */
export async function runCollection(collection, { url }, variables = {}, options = {}) {
  const { run } = await promisify(newman.run)({
    collection: JSON.parse(JSON.stringify(collection)),
    envVar: Object.entries({ BASE_URL: url, ...variables }).map(([key, value]) => ({ key, value })),
    ...options,
  });
  const assertions = run.executions.flatMap(({ assertions = [] }) => assertions);
  return {
    executions: run.executions,
    failures: run.failures.map(
      ({ source, error }) => `${source.name}: ${error.test ?? error.message}`,
    ),
    passed: assertions.filter(({ skipped, error }) => !skipped && !error).length,
    skipped: assertions.filter(({ skipped }) => skipped).length,
  };
}
