// Streams against a bare node:crypto loop, iocane and age, and the command's memory on 2 GB.
import { execFileSync, spawnSync } from 'node:child_process';
import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { Readable, Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import iocane from 'iocane';
import * as sealwire from '../dist/crypto/index.node.js';
import { folder } from './support/processes.js';
import { atLeast, heading, median, row, targets } from './support/report.js';

const COMMAND = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const ROUNDS = 21;
const DATA_BYTES = 128 * 2 ** 20;
const PIECE_BYTES = 16_384;
/** What `fs.createReadStream` delivers at a time. */
const READ_BYTES = 65_536;
const FILE_BYTES = 2 ** 31;
const MIN_RATIO = 0.7;
const MAX_MEMORY_MB = 150;
const DIRECTIONS = ['encrypt', 'decrypt'];

function* slices(bytes, size) {
  for (let offset = 0; offset < bytes.length; offset += size) {
    yield bytes.subarray(offset, offset + size);
  }
}

async function seconds(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/** The least that the work can cost: no stream, no framing, and not even a new nonce. */
function bareLoop(data) {
  const [key, iv] = [randomBytes(32), randomBytes(12)];
  function seal(piece) {
    const cipher = createCipheriv('aes-256-gcm', key, iv);
    return [cipher.update(piece), cipher.final(), cipher.getAuthTag()];
  }
  const sealed = Array.from(slices(data, PIECE_BYTES), seal);
  return {
    encrypt() {
      for (const piece of slices(data, PIECE_BYTES)) seal(piece);
    },
    decrypt() {
      for (const [ciphertext, , tag] of sealed) {
        const decipher = createDecipheriv('aes-256-gcm', key, iv).setAuthTag(tag);
        decipher.update(ciphertext);
        decipher.final();
      }
    },
  };
}

async function drainNode(bytes, transform, take = () => {}) {
  const sink = new Writable({ write: (chunk, _encoding, done) => done(void take(chunk)) });
  // Not `pipeline`, which takes the way that iocane's streams close for a failure.
  await finished(Readable.from(slices(bytes, READ_BYTES)).pipe(transform).pipe(sink));
}

async function drainWeb(bytes, transform, take = () => {}) {
  const source = ReadableStream.from(slices(bytes, READ_BYTES));
  await source
    .pipeThrough(transform)
    .pipeTo(new WritableStream({ write: (chunk) => void take(chunk) }));
}

/** Sees the round trip work before it is timed. */
async function streams(data, drain, encrypter, decrypter) {
  async function collect(bytes, transform) {
    const chunks = [];
    await drain(bytes, transform, (chunk) => chunks.push(chunk));
    return Buffer.concat(chunks);
  }
  const sealed = await collect(data, encrypter());
  if (!data.equals(await collect(sealed, decrypter()))) throw new Error('A round trip failed');
  return { encrypt: () => drain(data, encrypter()), decrypt: () => drain(sealed, decrypter()) };
}

/** Prints each contender's speed, and its ratio to the first in the same round. */
async function race(title, contenders, bytes, rounds) {
  const entries = Object.entries(contenders).map(([name, work]) => ({
    name,
    work,
    encrypt: [],
    decrypt: [],
  }));
  for (let round = 0; round < rounds; round++) {
    for (const way of DIRECTIONS) {
      for (const entry of entries) entry[way].push(await seconds(entry.work[way]));
    }
  }
  heading(title, 'encrypt MB/s', 'ratio', 'decrypt MB/s', 'ratio');
  const results = entries.map((entry) => {
    const speeds = DIRECTIONS.map((way) => Math.round(bytes / 1e6 / median(entry[way])));
    const ratios = DIRECTIONS.map((way) =>
      median(entry[way].map((time, round) => entries[0][way][round] / time)),
    );
    row(entry.name, ...speeds.flatMap((speed, way) => [speed, ratios[way].toFixed(2)]));
    return [entry.name, Math.min(...ratios)];
  });
  console.log();
  return Object.fromEntries(results);
}

async function inMemory() {
  const data = randomBytes(DATA_BYTES);
  const secret = { key: sealwire.generateKey() };
  // One round of derivation, so that only the stream is timed.
  const adapter = () => iocane.createAdapter().setAlgorithm('gcm').setDerivationRounds(1);
  const ratios = await race(
    `128 MiB in memory (target: ${MIN_RATIO})`,
    {
      'bare node:crypto loop': bareLoop(data),
      'Sealwire, Node streams': await streams(
        data,
        drainNode,
        () => sealwire.encryptNodeStream(secret),
        () => sealwire.decryptNodeStream(secret),
      ),
      'Sealwire, web streams': await streams(
        data,
        drainWeb,
        () => sealwire.encryptStream(secret),
        () => sealwire.decryptStream(secret),
      ),
      'iocane, GCM stream': await streams(
        data,
        drainNode,
        () => adapter().createEncryptStream('password'),
        () => adapter().createDecryptStream('password'),
      ),
    },
    DATA_BYTES,
    ROUNDS,
  );
  return Math.min(ratios['Sealwire, Node streams'], ratios['Sealwire, web streams']) >= MIN_RATIO;
}

/** The most memory, in MB, that the command held at any time. */
function peakMemory(run, args) {
  const report = 'process.on("exit",()=>console.log(process.resourceUsage().maxRSS))';
  const node = [process.execPath, '--import', `data:text/javascript,${report}`];
  // Through a shell, because a direct child starts with this process's peak as its own.
  return (Number(run('sh', '-c', '"$@" || exit', 'sh', ...node, COMMAND, ...args)) * 1024) / 1e6;
}

/** Timed without output, since the disk would otherwise decide. */
async function raceAge(run, command) {
  const contenders = {};
  if (spawnSync('age', ['--version']).error) {
    console.log('age is not installed, so its row is left out.\n');
  } else {
    run('age-keygen', '-o', 'age-key');
    run('age', '-e', '-i', 'age-key', '-o', 'aged', 'plain');
    contenders.age = {
      encrypt: () => run('age', '-e', '-i', 'age-key', '-o', '/dev/null', 'plain'),
      decrypt: () => run('age', '-d', '-i', 'age-key', '-o', '/dev/null', 'aged'),
    };
  }
  contenders['sealwire command'] = {
    encrypt: () => command('encrypt', 'plain', '--key-file', 'key', '-o', '/dev/null'),
    decrypt: () => command('decrypt', 'sealed', '--key-file', 'key', '-o', '/dev/null'),
  };
  const ratios = await race('2 GiB file, X25519 key', contenders, FILE_BYTES, 3);
  if (!contenders.age) return true;
  const what = 'the command against age, in its slower direction';
  return targets(atLeast(what, ratios['sealwire command'], MIN_RATIO));
}

async function onDisk(cwd) {
  const run = (program, ...args) => execFileSync(program, args, { cwd, stdio: 'pipe' }).toString();
  const command = (...args) => run(process.execPath, COMMAND, ...args);
  const block = randomBytes(2 ** 24);
  for (let size = 0; size < FILE_BYTES; size += block.length) {
    fs.appendFileSync(join(cwd, 'plain'), block);
  }
  command('keygen', '--type', 'x25519', '-o', 'key');

  const peaks = [
    peakMemory(run, ['encrypt', 'plain', '--key-file', 'key', '-o', 'sealed']),
    peakMemory(run, ['decrypt', 'sealed', '--key-file', 'key', '-o', 'opened']),
  ];
  command('digest', 'opened', '--check', command('digest', 'plain'));
  fs.rmSync(join(cwd, 'opened'));
  heading('2 GiB file', `peak memory, MB (target: under ${MAX_MEMORY_MB})`);
  DIRECTIONS.forEach((way, index) => row(`sealwire ${way}`, Math.round(peaks[index])));
  console.log();

  const isFast = await raceAge(run, command);
  return isFast && peaks.every((peak) => peak > 0 && peak < MAX_MEMORY_MB);
}

/** Needs 6 GiB of temporary files. */
export default async function run() {
  const fast = await inMemory();
  const cwd = fs.mkdtempSync(join(folder, 'streams-'));
  const small = await onDisk(cwd);
  fs.rmSync(cwd, { recursive: true });
  return fast && small;
}
