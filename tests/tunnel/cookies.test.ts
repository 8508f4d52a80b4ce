import { randomBytes } from 'node:crypto';
import { afterEach, expect, jest, test } from '@jest/globals';
import { CookieJar } from '../../src/tunnel/service/CookieJar.ts';

const KEY = randomBytes(32);
const pairOf = (setCookie) => setCookie.split(';')[0];
const nameOf = (setCookie) => setCookie.split('=')[0];
const jarAt = (path, key = KEY) => new CookieJar(key, path, ['theme']);
const wrap = (setCookie, path = '/') => jarAt(path).wrap(setCookie);
const unwrap = (setCookies, path = '/', jar = jarAt(path)) =>
  jar.unwrap([['cookie', setCookies.map(pairOf).join('; ')]]);

afterEach(() => jest.restoreAllMocks());

test.each([
  'sid=s%3Aabc.d%2Fe',
  'sid="quoted"',
  'sid=a=b==',
  'sid=100%',
  'sid=',
  'sid=Zo\xc3\xab, and more',
  'constructor=1',
  '__proto__=1',
  'nameless',
])('%s comes back as it was written', (pair) => {
  expect(unwrap([wrap(`${pair}; Path=/`)])).toBe(pair);
});

test('outside, a cookie shows no name, value or path, and keeps its other attributes', () => {
  const attributes = 'Domain=example.com; Max-Age=60; Secure; SameSite=None; Partitioned';
  const outer = wrap(`session=marzipan; path = /account; httponly; ${attributes}`);
  expect(outer).toBe(`${pairOf(outer)}; Path=/; HttpOnly; ${attributes}`);
  const decoded = pairOf(outer)
    .split('=')
    .map((part) => Buffer.from(part, 'base64url'));
  expect(outer + decoded.join()).not.toMatch(/session|marzipan|account/);
});

test('a cookie replaces only the one with its name, path and jar', () => {
  const name = nameOf(wrap('a=1; Path=/x'));
  expect(nameOf(wrap('a=2', '/x/y'))).toBe(name);
  const others = [
    wrap('b=1; Path=/x'),
    wrap('a=1; Path=/y'),
    jarAt('/', randomBytes(32)).wrap('a=1; Path=/x'),
  ];
  expect(others.map(nameOf)).not.toContain(name);
});

test.each(['__Host-', '__Secure-', '__host-'])('the prefix %s stays outside', (prefix) => {
  const outer = wrap(`${prefix}id=1; Secure; Path=/`);
  expect(outer.startsWith(prefix)).toBe(true);
  expect(unwrap([outer])).toBe(`${prefix}id=1`);
  expect(unwrap([outer.slice(prefix.length)])).toBe('');
});

test.each([
  ['; Path=/a', '/', ['/a', '/a/', '/a/b'], ['/', '/ab', '/A']],
  ['; Path=/a/', '/', ['/a/', '/a/b'], ['/a']],
  ['', '/a/b', ['/a', '/a/c'], ['/', '/b']],
  ['; Path=relative', '/a/b', ['/a'], ['/relative']],
  ['', '/sign-in', ['/', '/a'], []],
])('"id=1%s", set by %s, goes to %j and not to %j', (attribute, setBy, within, outside) => {
  const outer = wrap(`id=1${attribute}`, setBy);
  expect([...within, ...outside].filter((path) => unwrap([outer], path))).toEqual(within);
});

test('the longer path comes first, and a name may repeat', () => {
  const outer = ['id=wide; Path=/', 'id=narrow; Path=/a', 'id=domain; Domain=example.com'];
  const wrapped = [...outer, 'theme=dark', 'theme=light'].map((each) => wrap(each));
  expect(unwrap(wrapped, '/a')).toBe('id=narrow; id=wide; id=domain; theme=dark; theme=light');
});

test.each([
  ['Max-Age=60', true, false],
  ['Expires=Tue, 01 Jan 2030 00:01:00 GMT', true, false],
  ['expires=Tue, 01-Jan-2030 00:01:00 GMT', true, false],
  ['Max-Age=60; Expires=Thu, 01 Jan 1970 00:00:00 GMT', true, false],
  ['Max-Age=0', false, false],
  ['Max-Age=-1', false, false],
  ['Expires=Thu, 01 Jan 1970 00:00:00 GMT', false, false],
  ['Expires=never; Max-Age=long', true, true],
])('a copy of a cookie with %s counts after 59 s: %s, and after 60 s: %s', (expiry, ...counts) => {
  const start = Date.UTC(2030, 0, 1);
  const now = jest.spyOn(Date, 'now').mockReturnValue(start);
  const outer = wrap(`id=1; ${expiry}`);
  const countsAfter = (ms) => now.mockReturnValue(start + ms) && unwrap([outer]) === 'id=1';
  expect([59_000, 60_000].map(countsAfter)).toEqual(counts);
});

test('a cookie that this jar did not wrap is dropped, and hides no other', () => {
  const [mine, other] = [wrap('id=1'), wrap('other=2')].map(pairOf);
  const strays = [
    'id=2',
    '=;;',
    jarAt('/', randomBytes(32)).wrap('id=3'),
    mine.slice(0, -4),
    `${nameOf(mine)}=${other.split('=')[1]}`,
  ];
  expect(unwrap([...strays, mine])).toBe('id=1');
});

test('a plain cookie passes as it is', () => {
  expect(wrap('theme=dark; Path=/; Max-Age=5')).toBe('theme=dark; Path=/; Max-Age=5');
  expect(unwrap(['theme=dark', 'Theme=light'])).toBe('theme=dark');
});

test('a cookie that a browser would drop is an error with its name, and without its value', () => {
  expect(pairOf(wrap(`cart=${'x'.repeat(2900)}`)).length).toBeLessThan(4096);
  expect(() => wrap(`cart=${'x'.repeat(3100)}`)).toThrow(/^(?!.*xx).*cookie cart .*4096/);
  expect(() => wrap(`theme=${'x'.repeat(4092)}`)).toThrow(/cookie theme /);
});

test("the oldest cookies of other jars are deleted once they pile up, and never the page's own", () => {
  const lost = Array.from({ length: 9 }, () =>
    jarAt('/', randomBytes(32)).wrap(`id=${'x'.repeat(600)}`),
  );
  function evictedFrom(cookies) {
    const jar = jarAt('/');
    unwrap([wrap('own=1'), `unrelated=${'x'.repeat(4000)}`, ...cookies], '/', jar);
    return jar.evictions('id=1; Domain=example.com');
  }
  const deletion = (cookie) =>
    `${nameOf(cookie)}=; Path=/; HttpOnly; Domain=example.com; Max-Age=0`;
  expect(evictedFrom(lost.slice(0, 4))).toEqual([]);
  expect(evictedFrom(lost.slice(0, 5))).toEqual([deletion(lost[0])]);
  expect(evictedFrom(lost)).toEqual(lost.slice(0, 2).map(deletion));
});
