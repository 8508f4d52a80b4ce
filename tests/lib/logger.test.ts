import { readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { IncomingMessage, ServerResponse } from 'node:http';
import { join } from 'node:path';
import { PassThrough, Writable } from 'node:stream';
import { setImmediate as tick } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { Logger } from '../../src/lib/logger/Logger.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { parseLines } from '../support/service.ts';

const create = (options) =>
  new Logger({ level: 'info', directory: false, secrets: ['the-secret'], ...options });

async function linesOf(write, options) {
  const output = new PassThrough();
  const logger = create({ output, ...options });
  write(logger);
  await logger.flush(1000);
  return parseLines(String(output.read()));
}

test('prints nested errors and their causes', async () => {
  const error = new Error('outer', { cause: new TypeError('inner') });
  const [line] = await linesOf((log) => log.error('Failed', { detail: { error } }));
  expect(line.detail.error).toMatchObject({
    message: 'outer',
    cause: { name: 'TypeError', message: 'inner' },
  });
  expect(line.detail.error.stack).toContain('logger.test');
});

test('keeps text as text: format signs, line breaks and fields named like its own', async () => {
  const lines = await linesOf((log) =>
    log.info('a %c3 %s\nb', { level: 'x', message: 'y', n: 1n, exception: true }),
  );
  expect(lines).toEqual([
    {
      level: 'info',
      message: 'a %c3 %s\nb',
      n: '1',
      exception: true,
      timestamp: expect.any(String),
    },
  ]);
});

test('masks secrets by value and by name, what errors carry, and cycles', async () => {
  const fields = {
    headers: { Authorization: 'hunter2' },
    body: 'hunter2',
    url: 'x://the-secret@y',
  };
  fields.self = fields;
  fields.error = Object.assign(new Error('with the-secret'), { config: { data: 'hunter2' } });
  try {
    JSON.parse('{"password":hunter2}');
  } catch (error) {
    fields.parsing = error;
  }
  const [line] = await linesOf((log) => log.warn('the-secret', fields));
  expect(line.url).toBe('x://***@y');
  expect(JSON.stringify(line)).not.toMatch(/hunter2|the-secret/);
});

test('writes errors alone to error.log, and caps its size', async () => {
  const directory = scratchDirectory();
  const file = join(directory, 'error.log');
  const lines = await linesOf(
    (log) => {
      truncateSync(file, 10 * 1024 ** 2);
      log.debug('Below the level');
      log.warn('Warned');
      log.error('Failed');
    },
    { directory },
  );
  expect(lines.map(({ message }) => message)).toEqual(['Warned', 'Failed']);
  expect(parseLines(readFileSync(file, 'utf8'))).toMatchObject([{ message: 'Failed' }]);
  expect(statSync(`${file}.1`).size).toBe(10 * 1024 ** 2);
});

test('warns of an unwritable LOG_DIR and goes on', async () => {
  const directory = join(scratchDirectory(), 'a-file');
  writeFileSync(directory, '');
  const lines = await linesOf((log) => log.error('Still here'), { directory });
  expect(lines).toMatchObject([
    { message: expect.stringContaining('LOG_DIR') },
    { message: 'Still here' },
  ]);
});

test('a stalled output costs bounded memory and a count of dropped lines', async () => {
  const output = new Writable({ write() {} });
  const logger = create({ output });
  for (let line = 0; line < 200; line++) {
    logger.info('x'.repeat(100_000));
    await tick();
  }
  await logger.flush(10);
  expect(output.writableLength).toBeLessThan(5 * 1024 ** 2);
  expect(logger.droppedLines).toBe(200 - Math.floor(output.writableLength / 100_000));
});

const fail = () => {
  throw new Error('hunter2');
};
const revoked = Proxy.revocable({}, {});
revoked.revoke();
class User {
  toJSON() {
    return { name: 'ann', password: 'hunter2' };
  }
}

test.each([
  ["a class's toJSON", new User(), { name: 'ann', password: '***' }],
  ["an object's own toJSON", { toJSON: () => ({ token: 'hunter2' }) }, { token: '***' }],
  ['a toJSON that gives another', { toJSON: () => ({ toJSON: () => 'the-secret' }) }, {}],
  ['a toJSON that gives bytes', { toJSON: () => Buffer.from('hunter2') }, '***'],
  ['a toJSON that throws', { toJSON: fail }, '[unreadable]'],
  [
    'a getter that throws',
    Object.defineProperty({ a: 1 }, 'b', { get: fail, enumerable: true }),
    { a: 1, b: '[unreadable]' },
  ],
  ['a revoked proxy', revoked.proxy, '[unreadable]'],
  [
    'a Map',
    new Map([
      ['apiKey', 'hunter2'],
      ['n', 1n],
    ]),
    { apiKey: '***', n: '1' },
  ],
  ['a Set', new Set([1, 'the-secret']), [1, '***']],
  ['Headers', new Headers({ cookie: 'hunter2', accept: 'a' }), { cookie: '***', accept: 'a' }],
  ['header pairs', [['Authorization', 'hunter2']], [['Authorization', '***']]],
  ['raw headers', ['Host', 'a', 'Cookie', 'hunter2'], ['Host', 'a', 'Cookie', '***']],
  ['a URL', new URL('https://ann:hunter2@a.test/b?c=hunter2#hunter2'), 'https://***@a.test/b'],
  ['a URL in a text', 'at amqp://ann:hunter2@queue/', 'at amqp://***@queue/'],
  ['a query', new URLSearchParams('a=hunter2'), '***'],
  ['boxed values', [Object('the-secret'), Object(1n), Object(2)], ['***', '1', 2]],
  ['dates', [new Date(0), new Date(NaN)], ['1970-01-01T00:00:00.000Z', null]],
  ['a secret as a name', { 'the-secret is': 1 }, { '*** is': 1 }],
  ['a private JWK', { kty: 'EC', x: 'a', d: 'hunter2' }, { kty: 'EC', x: 'a', d: '***' }],
  ['a stream', new PassThrough().end('hunter2'), '[PassThrough]'],
  ['a count of tokens', { inputTokens: 12 }, { inputTokens: 12 }],
])('logs %s safely', async (_name, value, expected) => {
  const [line] = await linesOf((log) => log.info('x', { value }));
  expect(line.value).toEqual(expected);
});

test.each(
  'X-API-Key apiKeys ENCRYPTION_PRIVATE_KEYS db.passwd PWD client_secret secrets refreshTokens token2 jwt credentials accessKey rawBody auth'.split(
    ' ',
  ),
)('masks a field named %s', async (name) => {
  const [line] = await linesOf((log) => log.info('x', { [name]: 'hunter2' }));
  expect(line[name]).toBe('***');
});

test('masks a secret that is escaped, that contains another, or that is in a path', async () => {
  const secrets = ['a "b"/c', 'a "b"/c and more'];
  const path = `/hooks/${encodeURIComponent(secrets[0])}`;
  const lines = await linesOf(
    (log) => {
      log.info(JSON.stringify(secrets));
      log.access({}, { path });
    },
    { secrets },
  );
  expect(lines).toMatchObject([{ message: '["***","***"]' }, { path: '/hooks/***' }]);
});

test('logs a request and a response without query or credentials', async () => {
  const req = Object.assign(new IncomingMessage(new PassThrough()), {
    method: 'GET',
    url: '/a?b=hunter2',
    headers: { cookie: 'hunter2' },
  });
  const res = new ServerResponse(req).setHeader('set-cookie', 'hunter2').writeHead(200);
  const [line] = await linesOf((log) => log.info('x', { req, res }));
  expect(line.req).toEqual({ method: 'GET', path: '/a', headers: { cookie: '***' } });
  expect(line.res).toEqual({ headers: { 'set-cookie': '***' } });
});

test('writes a whole line whatever stands for the message or the fields', async () => {
  const odd = [new Error('the-secret'), new User(), revoked.proxy, null, undefined, 'a', [1n]];
  const lines = await linesOf((log) => odd.forEach((value) => log.warn(value, value)));
  expect(lines.map(({ level, message }) => [level, typeof message])).toEqual(
    odd.map(() => ['warn', 'string']),
  );
  expect(lines[0].error.message).toBe('***');
  expect(JSON.stringify(lines)).not.toMatch(/hunter2|the-secret/);
});

test('bounds a value whose shared parts unfold a billion times', async () => {
  const wide = (item) => Array(1000).fill(item);
  const [line] = await linesOf((log) => log.info('x', { value: wide(wide(wide(1))) }));
  expect(line.value.at(-1)).toBe('[truncated]');
  expect(JSON.stringify(line).length).toBeLessThan(30_000);
});
