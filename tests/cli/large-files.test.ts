// The command reads a file into buffers that it reuses. The library, which does not, checks it.
import * as fs from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { beforeEach, expect, test } from '@jest/globals';
import { decryptNodeStream, encryptNodeStream } from '../../src/crypto/index.node.ts';
import { hex, sampleBytes, SECRETS } from '../support/ciphertexts.ts';
import { launch } from '../support/process.ts';
import { COMMAND, Workspace } from '../support/Workspace.ts';

const key = SECRETS['key-256'];
// The pattern's length is odd, so that neighbouring pieces differ.
const DATA = Buffer.alloc(8 * 2 ** 20 + 5, sampleBytes(100_003));
const STREAM = await buffer(encryptNodeStream(key).end(DATA));
const here = new Workspace();

beforeEach(() => here.write({ key: hex(key.key) }));

test('what the command encrypts, the library opens', async () => {
  here.write({ plain: DATA });
  expect((await here.run('encrypt plain --key-file key -o sealed')).code).toBe(0);
  expect(DATA.equals(await buffer(decryptNodeStream(key).end(here.read('sealed'))))).toBe(true);
});

test('what the library encrypts, the command opens into a pipe', async () => {
  here.write({ sealed: STREAM });
  const { code, bytes } = await here.run('decrypt sealed --key-file key');
  expect([code, DATA.equals(bytes)]).toEqual([0, true]);
});

test('nothing comes out from a damaged chunk on', async () => {
  const [damaged, at] = [Buffer.from(STREAM), 6_000_000];
  damaged[at] ^= 1;
  here.write({ damaged });
  const { code, bytes, stderr } = await here.run('decrypt damaged --key-file key');
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^error: .*\n$/)]);
  expect(bytes.length).toBeLessThan(at);
  expect(bytes.equals(DATA.subarray(0, bytes.length))).toBe(true);
});

test('a file that is cut between two chunks leaves no output', async () => {
  const LAST_CHUNK_BYTES = 5 + 16;
  here.write({ cut: STREAM.subarray(0, -LAST_CHUNK_BYTES) });
  expect((await here.run('decrypt cut --key-file key -o out')).code).toBe(1);
  expect(fs.readdirSync(here.folder).sort()).toEqual(['cut', 'key']);
});

test('a single message holds all of a file that takes several reads', async () => {
  here.write({ plain: DATA.subarray(0, 3_000_000) });
  await here.run('encrypt plain --key-file key --format jwe -o message');
  const { bytes } = await here.run('decrypt message --key-file key');
  expect(bytes.equals(here.read('plain'))).toBe(true);
});

test('a disk that fills up within the last write is an error, and leaves no output', async () => {
  here.write({ plain: DATA.subarray(0, 10_000) });
  const limited = ['-c', 'ulimit -f 4 && exec "$@"', 'sh', process.execPath, COMMAND];
  const args = 'encrypt plain --key-file key -o out'.split(' ');
  const run = launch('sh', [...limited, ...args], { cwd: here.folder });
  expect([await run.exited, run.stderr]).toEqual([1, expect.stringContaining('Cannot write out')]);
  expect(here.names()).toEqual(['key', 'plain']);
});
