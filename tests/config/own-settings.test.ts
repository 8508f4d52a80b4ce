import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { ConfigError, loadConfig, z } from '../../src/index.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { declare, warningsOf } from '../support/declare.ts';
import { startIn } from '../support/modes.ts';

const SECRET = 'the-token-secret-of-this-test-app';
const own = {
  settings: { TOKEN_SECRET: z.string().min(32), PAGE_SIZE: z.coerce.number().default(20) },
  secretSettings: ['TOKEN_SECRET'],
};
const load = (env, more) => loadConfig({ ...own, env, envFile: false, ...more });

function problemsWith(env, more) {
  try {
    load(env, more);
    return [];
  } catch (error) {
    expect(error).toBeInstanceOf(ConfigError);
    return error.problems;
  }
}

function fileWith(text) {
  const path = join(scratchDirectory(), 'file');
  writeFileSync(path, text);
  return path;
}

test("own settings are parsed, beside the service's", () => {
  expect(load({ TOKEN_SECRET: SECRET, PAGE_SIZE: '5', PORT: '81' })).toMatchObject({
    TOKEN_SECRET: SECRET,
    PAGE_SIZE: 5,
    PORT: 81,
  });
  expect(load({ TOKEN_SECRET: SECRET, PAGE_SIZE: '' }).PAGE_SIZE).toBe(20);
});

test('they are read from .env, and the environment wins', () => {
  const envFile = fileWith(`TOKEN_SECRET=${SECRET}\nPAGE_SIZE=5\n`);
  expect(load({ PAGE_SIZE: '6' }, { envFile })).toMatchObject({
    TOKEN_SECRET: SECRET,
    PAGE_SIZE: 6,
  });
});

test('their problems are listed with the rest, and no value is', () => {
  expect(problemsWith({})).toEqual(['TOKEN_SECRET is missing']);
  const problems = problemsWith({ PORT: 'hunter2', TOKEN_SECRET: 'hunter2', PAGE_SIZE: 'hunter2' });
  expect(problems.map((each) => each.split(' ')[0])).toEqual(['PORT', 'TOKEN_SECRET', 'PAGE_SIZE']);
  expect(problems.join()).not.toContain('hunter2');
});

test('a schema that throws does not repeat the value', () => {
  const settings = { RULES: z.string().transform((text) => JSON.parse(text)) };
  expect(problemsWith({ RULES: 'hunter2' }, { settings, secretSettings: [] })).toEqual([
    'RULES is not valid: its schema threw an error',
  ]);
});

test('a secret one takes NAME_FILE, and another does not', () => {
  const files = { TOKEN_SECRET_FILE: fileWith(`${SECRET}\n`), PAGE_SIZE_FILE: fileWith('5') };
  expect(load(files)).toMatchObject({ TOKEN_SECRET: SECRET, PAGE_SIZE: 20 });
  expect(problemsWith({ ...files, TOKEN_SECRET: SECRET })).toEqual([
    'TOKEN_SECRET and TOKEN_SECRET_FILE are both set: keep one',
  ]);
  expect(problemsWith({ TOKEN_SECRET_FILE: join(scratchDirectory(), 'none') })).toEqual([
    'TOKEN_SECRET_FILE names a file that cannot be read (ENOENT)',
  ]);
});

test.each(['SECRET_KEY', 'REQUIRE_ENCRYPTION', 'ENCRYPTION_PRIVATE_KEYS_FILE', 'NODE_ENV'])(
  '%s cannot be taken',
  (name) => {
    expect(problemsWith({}, { settings: { [name]: z.string() }, secretSettings: [] })).toEqual([
      `${name} belongs to the service: give your own setting another name`,
    ]);
  },
);

test.each([
  [{ settings: { A: 'text' }, secretSettings: [] }, 'A needs a zod schema'],
  [{ secretSettings: ['TOKEN_SECRT'] }, 'TOKEN_SECRT is in secretSettings, but not in settings'],
  [{ secretSettings: 'TOKEN_SECRET' }, 'secretSettings must be a list'],
  [{ secretSetting: ['TOKEN_SECRET'] }, 'did you mean secretSettings?'],
])('a faulty declaration is refused (%#)', (more, problem) => {
  expect(problemsWith({ TOKEN_SECRET: SECRET }, more)).toEqual([expect.stringContaining(problem)]);
});

test.each([z.coerce.boolean(), z.coerce.boolean().default(false), z.array(z.coerce.boolean())])(
  'a schema that misreads text stops the start, with the other problems (%#)',
  (DRY_RUN) => {
    expect(problemsWith({ PORT: 'x' }, { settings: { DRY_RUN }, secretSettings: [] })).toEqual(
      expect.arrayContaining([
        expect.stringMatching(/^PORT/),
        expect.stringMatching(/^DRY_RUN .*z\.stringbool/),
      ]),
    );
  },
);

test('a number that would be rounded is refused', () => {
  expect(problemsWith({ TOKEN_SECRET: SECRET, PAGE_SIZE: '9007199254740993' })).toEqual([
    expect.stringMatching(/^PAGE_SIZE has too many digits/),
  ]);
});

test('a secret of several lines is the same with CRLF', () => {
  const TOKEN_SECRET_FILE = fileWith(`${SECRET}\r\n${SECRET}\r\n`);
  expect(load({ TOKEN_SECRET_FILE }).TOKEN_SECRET).toBe(`${SECRET}\n${SECRET}`);
});

test('one that is no secret may hold a template', () => {
  const more = { settings: { GREETING: z.string() }, secretSettings: [] };
  expect(load({ GREETING: 'Hi ${name} #1' }, more).GREETING).toBe('Hi ${name} #1');
});

describe('in a running service', () => {
  test('a secret one is masked in every log line, and in the system routes', async () => {
    const leak = ({ log }) => {
      log.info(`Using ${SECRET}`, { note: `also ${SECRET}` });
      throw new Error(`Refused: ${SECRET}`);
    };
    const service = await startIn('plain', [declare('GET /v1/leak', leak)], {
      ...own,
      env: { TOKEN_SECRET: SECRET, PAGE_SIZE: '5' },
      builtIns: ['system'],
    });
    await service.call('GET', '/v1/leak');
    await service.logged(({ error }) => error?.message === 'Refused: ***');
    expect(service.output()).toContain('Using ***');
    expect(service.output()).not.toContain(SECRET);
    const { body } = await service.call('GET', '/v1/system/process');
    expect(body.env).toMatchObject({ TOKEN_SECRET: '***', PAGE_SIZE: '***' });
  });

  test('the service does not read a name that the application took', async () => {
    const env = {
      DATABASE_URL: 'mysql://shop:a-long-password@localhost/shop',
      REDIS_URL: 'for the queue',
      RATE_LIMIT_MAX: '1',
      JWT_ISSUER: 'shop',
    };
    const settings = Object.fromEntries(Object.keys(env).map((name) => [name, z.string()]));
    const service = await startIn('plain', [declare('GET /v1/a', () => 'ok')], {
      settings,
      secretSettings: ['DATABASE_URL'],
      env,
    });
    expect(service.app.config).toMatchObject(env);
    await service.call('GET', '/v1/a');
    expect((await service.call('GET', '/v1/a')).body).toBe('ok');

    service.app.log.warn('Access denied with a-long-password');
    expect(await warningsOf(service)).toContain('Access denied with ***');
  });
});
