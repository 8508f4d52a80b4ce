import { randomBytes, randomUUID } from 'node:crypto';
import { ALPHA, API_KEYS } from '../../../support/credentials.ts';

export const newKey = () => randomBytes(24).toString('base64url');
export const outcome = ({ status, body }) => [status, body?.name];
export const idsOf = ({ body }) => body.items.map(({ id }) => id);

export const storeSettings = ({ url }) => ({
  API_KEYS,
  EXPOSE_SECRETS_ROUTES: 'true',
  DATABASE_URL: url,
});

/** The secrets routes for one caller with one key, by default a new one. */
export function secretsOf({ url }, { key = newKey(), authorization = ALPHA, via = fetch } = {}) {
  async function call(method, path, body) {
    const response = await via(url + path, {
      method,
      headers: {
        ...(authorization && { authorization }),
        ...(key && { 'x-encryption-key': key }),
        ...(body && { 'content-type': 'application/json' }),
      },
      body: body && JSON.stringify(body),
    });
    const text = await response.text();
    const { status, headers } = response;
    return { status, headers, body: text ? JSON.parse(text) : undefined };
  }
  const at = (id) => `/v1/secrets/${encodeURIComponent(id)}`;
  return {
    key,
    call,
    put: (id, value, expectedVersion) => call('PUT', at(id), { value, expectedVersion }),
    get: (id) => call('GET', at(id)),
    list: (query) => call('GET', `/v1/secrets?${new URLSearchParams(query)}`),
    rekey: (id, newKey) => call('POST', `${at(id)}/rekey`, { newKey }),
    remove: (id, query = '') => call('DELETE', at(id) + query),
    add: (id, value) => call('POST', '/api/secrets/add', { id, encryption_key: key, value }),
    find: (id) => call('POST', '/api/secrets', { id, encryption_key: key }),
  };
}

/** Every record that the caller's key opens, a page at a time. */
export async function listAll(secrets, query = {}) {
  const items = [];
  for (let cursor = ''; cursor !== null;) {
    const { body } = await secrets.list({ ...query, cursor });
    items.push(...body.items);
    cursor = body.nextCursor;
  }
  return items;
}

/** Writes a new id on each call, and keeps those that were acknowledged. */
export function writer(secrets, value = 'value') {
  const acknowledged = [];
  return {
    acknowledged,
    async write() {
      const id = randomUUID();
      const answer = await secrets.put(id, value);
      if (answer.status === 201) acknowledged.push(id);
      return answer;
    },
    async lost(service) {
      const stored = await listAll(secretsOf(service, { key: secrets.key }));
      const kept = new Set(stored.filter((item) => item.value === value).map(({ id }) => id));
      return acknowledged.filter((id) => !kept.has(id));
    },
  };
}
