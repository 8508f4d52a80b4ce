import { execFile } from 'node:child_process';
import { copyFile, mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from '@jest/globals';

const MODEL = resolve('tests/exchange/model/write.pml');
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
    return (await run('./pan', ['-E', '-n', '-w22'], { cwd })).stdout;
  } finally {
    await rm(cwd, { recursive: true });
  }
}

test.each([
  ['a strict process that restarts', 'RETRIES=0 SKEW=0'],
  ['strict replicas whose Redis loses its tail', 'RETRIES=0'],
  ['replicas without strict, whose store loses nothing', 'RETRIES=0 STRICT=0 LOSSES=0'],
  ['retries, through restarts, rollbacks and lost tails', 'RETRIES=1'],
  ['retries, and two processes that share no store', 'RETRIES=1 SEPARATE=1'],
])(
  'no write runs twice or is misreported: %s',
  async (_name, setting) => {
    const report = await check(setting);
    expect(report).toContain('errors: 0');
    expect(report).toContain('Full statespace search');
    expect(report).not.toMatch(/not completed|too small|out of memory/i);
  },
  TIMEOUT_MS,
);

const WRONG_OUTCOME = /assertion violated .*told/;
const TWICE_OR_WRONG = /assertion violated (\(runs==1\)|.*told)/;
const LATE = /assertion violated \(now</;
const NEEDLESS_REFUSAL = /assertion violated \(datedBy/;

const COUNTEREXAMPLES: [guard: string, setting: string, fault: RegExp][] = [
  ['RECORD', 'RETRIES=0', TWICE_OR_WRONG],
  ['RECORD_REFUSED', 'RETRIES=0', WRONG_OUTCOME],
  ['RECORD_REFUSED', 'RETRIES=1', WRONG_OUTCOME],
  ['DATE_WINDOW', 'RETRIES=0 STRICT=0 LOSSES=0', TWICE_OR_WRONG],
  ['EARLY_ON_ARRIVAL', 'RETRIES=0 STRICT=0 LOSSES=0', TWICE_OR_WRONG],
  ['RECORD_OUTLASTS', 'RETRIES=0 STRICT=0 LOSSES=0', TWICE_OR_WRONG],
  ['RECORD_OUTLASTS', 'RETRIES=1', TWICE_OR_WRONG],
  ['DEADLINE', 'RETRIES=0', LATE],
  ['DEADLINE', 'RETRIES=1', /assertion violated (\(now<|\(runs==1\)|.*told)/],
  ['DOUBT', 'RETRIES=0', WRONG_OUTCOME],
  ['DOUBT', 'RETRIES=1', WRONG_OUTCOME],
  ['NEW_HISTORY', 'RETRIES=1', TWICE_OR_WRONG],
  ['SINCE', 'RETRIES=0 SKEW=0', TWICE_OR_WRONG],
  ['SINCE_ROUNDS_UP', 'RETRIES=0 SKEW=0', TWICE_OR_WRONG],
  ['SINCE_ALLOWS_SKEW', 'RETRIES=0', TWICE_OR_WRONG],
  ['AWAIT_DATE', 'RETRIES=0 SKEW=0', TWICE_OR_WRONG],
  ['TELL_SINCE', 'RETRIES=0 SKEW=0', NEEDLESS_REFUSAL],
  ['NAMED_STORE', 'RETRIES=1', TWICE_OR_WRONG],
  ['SAME_STORE_AFTER', 'RETRIES=1', TWICE_OR_WRONG],
  ['OWN_TYP', 'RETRIES=1', TWICE_OR_WRONG],
  ['MOVE_IF_OLDER', 'RETRIES=1', TWICE_OR_WRONG],
  ['MOVE_BY_AGE', 'RETRIES=1', TWICE_OR_WRONG],
  ['MOVE_IF_SUCCESSOR', 'RETRIES=1 SEPARATE=1', TWICE_OR_WRONG],
];

test.each(COUNTEREXAMPLES)(
  'without the guard %s (%s), Spin finds a counterexample',
  async (guard, setting, fault) => {
    expect(await check(`${setting} WITHOUT=${guard}`)).toMatch(fault);
  },
  TIMEOUT_MS,
);

test('every guard of the model is taken out above', async () => {
  const used = (await readFile(MODEL, 'utf8')).matchAll(/has\(([A-Z_]+)\)/g);
  expect(new Set(COUNTEREXAMPLES.map(([guard]) => guard))).toEqual(
    new Set([...used].map(([, guard]) => guard)),
  );
});

test(
  'the guards leave a way for a write to move to a new store and succeed',
  async () => {
    expect(await check('RETRIES=1 SHOW_A_MOVE')).toMatch(/assertion violated .*names\[2\]/);
  },
  TIMEOUT_MS,
);
