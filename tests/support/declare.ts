import { route, z } from '../../src/index.ts';
import { parseLines } from './service.ts';

/** A route from `GET /v1/orders` and its handler. Unless `more` says otherwise, any answer fits. */
export function declare(name, handler, more) {
  const [method, path] = name.split(' ');
  const usual = { method: method.toLowerCase(), path, summary: name, response: z.unknown() };
  return route({ ...usual, handler, ...more });
}

/** All that a service has logged so far at this level. */
export async function linesOf(service, level) {
  await service.app.services.logger.flush(5000);
  return parseLines(service.output()).filter((line) => line.level === level);
}

export async function warningsOf(service) {
  return (await linesOf(service, 'warn')).map(({ message }) => message);
}

/** The message of the error that was logged for this answer. */
export async function causeOf(service, { headers }) {
  const id = headers.get('x-request-id');
  const line = await service.logged(({ requestId, error }) => requestId === id && error);
  return line.error.message;
}
