import { expect, test } from '@jest/globals';
import { parseRedisUrl } from '../../src/stores/redis/url.ts';

test.each([
  ['redis://', { host: '127.0.0.1', port: 6379, db: 0, tls: false }],
  ['redis://:7000/2', { host: '127.0.0.1', port: 7000, db: 2 }],
  ['REDISS://cache_1.example/', { host: 'cache_1.example', tls: true, db: 0 }],
  ['valkeys://cache', { tls: true }],
  ['redis://[::1]:7000', { host: '::1', port: 7000 }],
  ['redis://cache/3?family=6', { db: 3 }],
  ['redis://word@cache:1', { username: undefined, password: 'word', host: 'cache', port: 1 }],
  ['redis://me:a:b@c%25/?#@cache', { username: 'me', password: 'a:b@c%/?#', host: 'cache' }],
])('%s is read', (url, address) => expect(parseRedisUrl(url)).toMatchObject(address));

test.each(['cache:6379', 'http://cache', 'redis://cache/x', 'redis://a:70000', 'redis://:%s@a'])(
  '%s is refused',
  (url) => expect(parseRedisUrl(url)).toBeUndefined(),
);
