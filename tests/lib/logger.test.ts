import { readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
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
