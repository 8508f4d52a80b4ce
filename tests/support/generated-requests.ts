// Requests that are ordinary in most parts and odd in some, from a fixed seed.
import { expect } from '@jest/globals';
import fc from 'fast-check';
import { send } from './wire.ts';

const ORIGIN = 'https://app.example';
/** What a service needs so that it reads every header that these requests carry. */
export const READS_ALL_HEADERS = { TRUST_PROXY: '2', CORS_ORIGINS: ORIGIN };

export const check = (property, numRuns) => fc.assert(property, { seed: 20_270_115, numRuns });

const between = (min, max) => fc.integer({ min, max }).map((code) => String.fromCharCode(code));
export const visible = fc.string({ unit: between(0x21, 0x7e) });
const headerValue = fc.string({ unit: between(0x20, 0x7e) });
const awkward = fc.constantFrom(
  '%',
  '%00',
  '%FF',
  '..',
  '%2F',
  '*',
  '%ED%A0%80',
  '__proto__',
  '#',
  '\\',
);
const piece = fc.oneof(visible, awkward);

/** Paths that begin with one of `bases`, and go on in any way. */
export const pathsUnder = (bases) =>
  fc
    .tuple(
      fc.constantFrom(...bases),
      fc.oneof(fc.constant(''), piece),
      fc.constantFrom('', '?', '?id=', '?limit=', '?cursor=', '?force=', '?id=a&id=', '/rekey?'),
      piece,
    )
    .map(([base, rest, query, value]) => base + rest + (query && query + value));
const method = fc.constantFrom('GET', 'POST', 'PUT', 'DELETE', 'PATCH', 'OPTIONS');
const KEY = 'k'.repeat(32);
const mostly = (usual) => fc.oneof({ arbitrary: fc.constant(usual), weight: 3 }, headerValue);
const headers = fc
  .tuple(
    fc.record({ 'content-type': mostly('application/json'), 'x-encryption-key': mostly(KEY) }),
    fc.dictionary(
      fc.constantFrom(
        ...[
          'content-encoding',
          'accept-encoding',
          'authorization',
          'x-forwarded-for',
          'x-request-id',
        ],
        ...['traceparent', 'range', 'if-none-match', 'x-encrypted', 'sealed-key', 'sealed-request'],
      ),
      fc.oneof(
        headerValue,
        fc.constantFrom('gzip', 'br', 'true', '[::1]:', 'fe80::1%eth0', 'a.b.c.d.e'),
      ),
      { maxKeys: 2 },
    ),
  )
  .map(([usual, odd]) => ({ ...usual, ...odd, origin: ORIGIN }));
const fields = fc.record(
  {
    message: fc.string(),
    value: fc.jsonValue(),
    id: fc.string({ unit: fc.oneof(between(0, 0x7f), between(0xd7ff, 0xe000)) }),
    encryption_key: mostly(KEY),
    expectedVersion: fc.jsonValue({ maxDepth: 0 }),
  },
  { requiredKeys: [] },
);
export const json = fc.oneof(
  fc.json(),
  fields.map((value) => JSON.stringify(value)),
);
const body = fc.oneof(
  json,
  fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  fc.constant(undefined),
);

/** Expects no 5xx, and each refusal in our format with its id and CORS headers. Gives the statuses. */
export async function sendGeneratedRequests(url, bases) {
  const statuses = new Set();
  const requests = fc.record({ method, path: pathsUnder(bases), headers, body });
  const property = fc.asyncProperty(requests, async (request) => {
    const { status, headers, text } = await send(url, request);
    statuses.add(status);
    expect(status).toBeLessThan(500);
    if (status < 400) return;
    expect(JSON.parse(text)).toMatchObject({ status, requestId: headers['x-request-id'] });
    expect(headers['access-control-allow-origin']).toBe(ORIGIN);
  });
  await check(property, 500);
  return [...statuses];
}
