import { execFile } from 'node:child_process';
import { copyFile, mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from '@jest/globals';

const MODEL = resolve('tests/tunnel/model/write.pml');
const TIMEOUT_MS = 300_000;
const run = promisify(execFile);

/** Has Spin write a verifier in C for one setting, and gives that verifier's report. */
async function check(setting: string): Promise<string> {
  const cwd = await mkdtemp(join(tmpdir(), 'sealwire-model-'));
  try {
    await copyFile(MODEL, join(cwd, 'write.pml'));
    await run('spin', [...setting.split(' ').map((each) => `-D${each}`), '-a', 'write.pml'], {
      cwd,
    });
    await run('gcc', ['-w', '-DSAFETY', '-DNOFAIR', '-o', 'pan', 'pan.c'], { cwd });
    // -E: a process may wait for ever, as it does when the proxy drops its message.
    return (await run('./pan', ['-E', '-n', '-w21'], { cwd })).stdout;
  } finally {
    await rm(cwd, { recursive: true });
  }
}

test.each([
  ['through two restarts or lost tails', 'LOSSES=2'],
  ['beside a second process that shares no store', 'BESIDE=0'],
  ['when the client starts over and the store is lost', 'WRITES=2 LOSSES=1 AT_ONCE=1'],
])(
  'no call runs twice or is misreported %s',
  async (_name, setting) => {
    const report = await check(setting);
    expect(report).toContain('errors: 0');
    expect(report).toContain('Full statespace search');
    expect(report).not.toMatch(/not completed|too small|out of memory/i);
  },
  TIMEOUT_MS,
);

const TWICE_OR_MISREPORTED = /assertion violated \(+(runs|returned)==/;
const LATE = /assertion violated \(now</;

/** Each setting allows no more than one of those above, so the fault comes from the missing guard. */
const COUNTEREXAMPLES: [guard: string, setting: string, fault?: RegExp][] = [
  ['AGE_LIMIT', 'AT_ONCE=1'],
  ['NAMED_STORE', 'AT_ONCE=1 LOSSES=1'],
  ['RECORD', 'AT_ONCE=1'],
  ['RECORD_OUTLASTS', 'AT_ONCE=1'],
  ['AGE_AGAIN', 'AT_ONCE=1'],
  ['STORE_AGAIN', 'AT_ONCE=1 LOSSES=1'],
  ['RECORD_FIRST', 'AT_ONCE=1'],
  ['DEADLINE', 'AT_ONCE=1', LATE],
  ['KEPT_WHOLE', 'AT_ONCE=1'],
  ['DOUBT_IF_NO_RECORD', 'AT_ONCE=1'],
  ['DOUBT_IF_NONE_KEPT', 'AT_ONCE=1'],
  ['DOUBT_ONCE_HANDED', 'AT_ONCE=1'],
  ['APP_ANSWER_ONLY', 'AT_ONCE=1'],
  ['NEW_STORE_ID', 'AT_ONCE=1 LOSSES=1'],
  ['PLAIN_IS_HINT', 'AT_ONCE=1'],
  ['RESEND_IF_STALE', 'AT_ONCE=1'],
  ['RESEND_IF_IN_DOUBT', 'AT_ONCE=1'],
  ['VERDICT_ALONE', 'AT_ONCE=1'],
  ['OWN_ANSWER', 'AT_ONCE=1 WRITES=2'],
  ['SAME_TIME', 'AT_ONCE=1'],
  ['NEW_ID', 'AT_ONCE=1 WRITES=2'],
  ['ADOPT_IF_OLDER', 'AT_ONCE=1 LOSSES=1'],
  ['UNTIL_WELCOME', 'AT_ONCE=1 LOSSES=1'],
  ['LONGER_CLOCK', 'AT_ONCE=1 LOSSES=1'],
  ['ADOPT_IF_SUCCESSOR', 'AT_ONCE=1 BESIDE=0'],
  ['UNTIL_HELLO', 'AT_ONCE=1 BESIDE=0'],
  ['SHORTER_CLOCK', 'AT_ONCE=1 BESIDE=0'],
];

for (const [guard, setting, fault = TWICE_OR_MISREPORTED] of COUNTEREXAMPLES) {
  test(
    `without the guard ${guard}, Spin finds a counterexample`,
    async () => {
      expect(await check(`${setting} WITHOUT=${guard}`)).toMatch(fault);
    },
    TIMEOUT_MS,
  );
}

test('every guard of the model is taken out above', async () => {
  const used = (await readFile(MODEL, 'utf8')).matchAll(/has\(([A-Z_]+)\)/g);
  expect(new Set(COUNTEREXAMPLES.map(([guard]) => guard))).toEqual(
    new Set([...used].map(([, guard]) => guard)),
  );
});

test(
  'the guards leave a way for a call to start over, adopt a new store and succeed',
  async () => {
    const report = await check('AT_ONCE=1 WRITES=2 LOSSES=1 NEVER_ENDS_WELL');
    expect(report).toMatch(/assertion violated .*attempts\[write\]/);
  },
  TIMEOUT_MS,
);

test(
  'a known limit: a process that starts beside another, with a store of its own, passes for its successor',
  async () => {
    expect(await check('AT_ONCE=1 BESIDE=1')).toMatch(TWICE_OR_MISREPORTED);
  },
  TIMEOUT_MS,
);
