// What every contender serves, and the settings that they share.
export const ORIGIN = 'https://app.example';
export const LIMIT = 1e9;

export const CORS = {
  origin: [ORIGIN],
  maxAge: 7200,
  exposedHeaders:
    'x-request-id,ratelimit,ratelimit-policy,retry-after,www-authenticate,x-encrypted',
};

const item = (id) => ({
  id,
  name: `Item number ${id}`,
  price: id / 4,
  tags: ['new', 'sale'],
  note: 'x'.repeat(22),
});
const items = (count) => Array.from({ length: count }, (_, index) => item(index));
export const CATALOGUE = { items: items(1000) };
const ORDER = JSON.stringify({ message: 'Hello', data: items(10) });

/** `answer` is what each must get. */
export const CALLS = {
  'small GET': {
    method: 'GET',
    path: '/v1/system/time',
    answer: /^{"utc":"[^"]+","zone":"Europe\/Lisbon"}$/,
  },
  '1 KB POST': {
    method: 'POST',
    path: '/v1/system/echo',
    body: ORDER,
    answer: ORDER,
  },
  '100 KB answer': { method: 'GET', path: '/v1/catalogue', answer: JSON.stringify(CATALOGUE) },
};

export const requestId = ({ 'x-request-id': offered = '' }) =>
  /^[\w.-]{1,128}$/.test(offered) ? offered : crypto.randomUUID();

/** `bytes` in pieces of 64 KiB, each in memory of its own, as a file's stream gives them. */
export function* piecesOf(bytes) {
  for (let left = bytes; left > 0; left -= 65_536) yield Buffer.alloc(Math.min(left, 65_536), 'x');
}
