import { createPublicKey, randomBytes, verify } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { openStores } from '../../../src/stores/index.ts';
import { Tickets } from '../../../src/tunnel/service/Tickets.ts';
import { beginPost, join, newHello, post, rawSession } from '../../support/raw-tunnel.ts';
import { newServiceKey } from '../../support/sealed.ts';
import { until } from '../../support/until.ts';
import { KEY, startWay } from '../../support/ways.ts';

afterEach(() => void jest.restoreAllMocks());

/** `runs` has the path of each request that reached the app. `faults` may replace the store's methods. */
async function start(handler = (req, res) => res.end(`ran ${req.url}`), options = {}) {
  const runs = [];
  const faults = {};
  const real = await (await openStores({ log: console })).openReplayStore();
  const method = (name) => [name, (...given) => (faults[name] ?? real[name].bind(real))(...given)];
  const replayStore = Object.fromEntries(
    ['record', 'history', 'keepAnswer', 'keptAnswer'].map(method),
  );
  const counted = (req, res) => runs.push(req.url) && handler(req, res);
  const { url } = await startWay('sealedServer', counted, { replayStore, ...options });
  return { url, runs, faults, real, ...(await rawSession(url)) };
}

const summary = ({ verdict, status, json }) => [verdict, status, json?.name];

describe('the handshake', () => {
  test('is signed by each key of the service', async () => {
    const next = newServiceKey();
    const { welcome, transcript } = await start(undefined, {
      privateKeys: [KEY.entry, next.entry],
    });
    expect(welcome.signatures.map(({ key }) => key)).toEqual([KEY.jwk, next.jwk]);
    for (const { key, signature } of welcome.signatures) {
      const signer = { key: createPublicKey({ key, format: 'jwk' }), dsaEncoding: 'ieee-p1363' };
      expect(
        verify(
          'sha256',
          join('sealwire 2 welcome', [0], transcript),
          signer,
          Buffer.from(signature, 'base64url'),
        ),
      ).toBe(true);
    }
  });

  test('whatever does not open gets one plain 400, and runs nothing', async () => {
    const { url, runs, seal, headFor } = await start();
    const { hello } = newHello();
    const { bytes } = seal(headFor());
    const flipped = (at) => Buffer.from(bytes).fill(bytes[at] ^ 1, at, at + 1);
    const bodies = [
      ...['', [1], [2], [3, 0], [2, 0, ...randomBytes(200)], randomBytes(2000)],
      ...[hello.subarray(0, -1), join(hello, [0])],
      // An ML-KEM key out of range, and an X25519 key of low order.
      ...[Buffer.from(hello).fill(255, 1, 100), Buffer.from(hello).fill(0, 1185)],
      ...[1, 5, 40, 85, 95, bytes.length - 1].map(flipped),
      bytes.subarray(0, -1),
    ];
    for (const body of bodies) {
      const { status, bytes: answer } = await post(url, Buffer.from(body));
      expect([status, JSON.parse(answer).name]).toEqual([400, 'DecryptionFailed']);
    }
    expect(runs).toEqual([]);
  });
});

test.each([
  ['no JSON', Buffer.from('{\n'), 'in-doubt', 'JSON object'],
  ['no line end', Buffer.from('{}'), 'in-doubt', 'one line'],
  ['over 32 KiB', { target: `/${'a'.repeat(33_000)}` }, 'in-doubt', '32 KiB'],
  ['a write without an id', { method: 'POST', id: undefined }, 'in-doubt', 'id of 16 bytes'],
  ['a method in lower case', { method: 'post' }, 'not-begun', 'method'],
  ['a target with a space', { target: '/a b' }, 'not-begun', 'target'],
  ['a target that names a host', { target: '//a/b' }, 'not-begun', 'target'],
  ['no host', { host: undefined }, 'not-begun', 'host'],
  ['a line break in a header', { headers: [['a', 'b\r\nc: d']] }, 'not-begun', 'headers'],
  ['an upgrade in a POST', { upgrade: 'websocket' }, 'not-begun', 'upgrade'],
  ['a short jar', { jar: 'AAAA' }, 'not-begun', 'jar'],
])(
  'a head with %s gets a sealed refusal that names the cause',
  async (_case, head, verdict, cause) => {
    const { call, runs } = await start();
    const answer = await call(head);
    expect(summary(answer)).toEqual([verdict, 400, 'InvalidSealedRequest']);
    expect([answer.json.message, runs]).toEqual([expect.stringContaining(cause), []]);
  },
);

test.each([
  ['GET', -58_000, 'outcome'],
  ['GET', -62_000, 'stale'],
  ['GET', 65_000, 'stale'],
  ['PUT', -140_000, 'outcome'],
  ['PUT', -150_000, 'stale'],
  ['PUT', 58_000, 'outcome'],
  ['PUT', 65_000, 'stale'],
  ['PUT', NaN, 'stale'],
])('a %s dated %d ms from now is %s', async (method, offset, verdict) => {
  const { call } = await start();
  expect((await call({ method, time: Date.now() + offset })).verdict).toBe(verdict);
});

describe('a write', () => {
  test('runs once, and each copy gets its answer under a new salt', async () => {
    const { url, seal, headFor, runs } = await start();
    const { bytes, open } = seal(headFor({ method: 'POST', target: '/pay' }));
    const answers = [await post(url, bytes), await post(url, bytes)];
    expect(answers.map((answer) => `${open(answer).verdict} ${open(answer).body}`)).toEqual(
      Array(2).fill('outcome ran /pay'),
    );
    expect(answers[0].bytes.subarray(0, 16)).not.toEqual(answers[1].bytes.subarray(0, 16));
    expect(runs).toEqual(['/pay']);
  });

  test('is in doubt for a copy while it runs, and for one with another keep', async () => {
    let finish;
    const { call, headFor, runs } = await start((_req, res) => (finish = () => res.end('secret')));
    const head = headFor({ method: 'POST' });
    const first = call(head);
    await until(() => finish);
    expect(summary(await call(head))).toEqual(['in-doubt', 409, 'Replayed']);
    finish();
    await first;
    expect(summary(await call({ ...head, keep: randomBytes(32).toString('base64url') }))).toEqual([
      'in-doubt',
      409,
      'Replayed',
    ]);
    expect([`${(await call(head)).body}`, runs.length]).toEqual(['secret', 1]);
  });

  test.each([
    [65_536, 'outcome'],
    [65_537, 'in-doubt'],
  ])('with an answer of %i bytes in pieces is then %s', async (size, verdict) => {
    const { call, headFor } = await start((_req, res) =>
      res.write('a', () => setImmediate(() => res.end(Buffer.alloc(size - 1)))),
    );
    const head = headFor({ method: 'POST' });
    expect((await call(head)).body).toHaveLength(size);
    expect((await call(head)).verdict).toBe(verdict);
  });

  test('whose damaged copy came first never runs', async () => {
    const { url, seal, headFor, runs } = await start();
    const { bytes, open } = seal(headFor({ method: 'POST' }));
    for (const sent of [join(bytes, [0]), bytes])
      expect(summary(open(await post(url, sent)))).toEqual(['not-begun', 400, 'UploadDamaged']);
    expect(runs).toEqual([]);
  });

  test('whose body fails after the app has its head is in doubt, and the app sees no end', async () => {
    let read;
    const { url, seal, headFor } = await start(
      (req) => (read = buffer(req).then(String, () => 'failed')),
    );
    const { parts, bytes, open } = seal(headFor({ method: 'POST' }), ['half', 'rest']);
    const { outgoing, answered } = beginPost(url);
    outgoing.write(join(...parts.slice(0, -1)));
    await until(() => read !== undefined);
    outgoing.end();
    expect([summary(open(await answered)), await read]).toEqual([
      ['in-doubt', 400, 'UploadDamaged'],
      'failed',
    ]);
    expect(open(await post(url, bytes)).verdict).toBe('in-doubt');
  });

  test('for another store is stale, and that is not kept', async () => {
    const { call, headFor } = await start();
    const head = headFor({ method: 'POST' });
    expect(summary(await call({ ...head, store: 'other' }))).toEqual([
      'stale',
      409,
      'UnknownStore',
    ]);
    expect((await call(head)).verdict).toBe('outcome');
  });

  test('is stale if the store lost its records meanwhile, and can still run in the new one', async () => {
    const { call, headFor, faults, real, runs } = await start();
    faults.record = (...given) => {
      faults.history = () => ({ id: 'new', ageMs: 0 });
      return real.record(...given);
    };
    const head = headFor({ method: 'POST' });
    expect([(await call(head)).verdict, runs]).toEqual(['stale', []]);
    expect((await call({ ...head, store: 'new' })).verdict).toBe('outcome');
  });

  test('is stale if it expired while it was recorded', async () => {
    const { call, faults, runs } = await start();
    faults.record = () => Boolean(jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 150_000));
    expect([(await call({ method: 'POST' })).verdict, runs]).toEqual(['stale', []]);
  });

  test.each(['record', 'history'])(
    "is in doubt if the store's %s fails, while reads go on",
    async (name) => {
      const { call, faults, runs } = await start();
      faults[name] = () => JSON.parse('');
      expect([summary(await call({ method: 'POST' })), runs]).toEqual([
        ['in-doubt', 503, 'ReplayCheckUnavailable'],
        [],
      ]);
      expect((await call()).verdict).toBe('outcome');
    },
  );

  test('leaves nothing readable in the store', async () => {
    const { call, faults } = await start();
    const kept = [];
    faults.keepAnswer = (_id, answer) =>
      void kept.push(Buffer.from(answer, 'base64url').toString('latin1'));
    await call({ method: 'POST', target: '/confidential' });
    expect(kept).toEqual([expect.not.stringMatching(/confidential|outcome/)]);
  });
});

test("an answer that stays open holds no copy of its session's key", async () => {
  const opening = jest.spyOn(Tickets.prototype, 'open');
  let stream;
  const { call, key } = await start((_req, res) => (stream = res).write('data: 1\n\n'));
  const answer = call();
  await until(() => stream);
  const recovered = await opening.mock.results[0].value;
  expect([recovered.length, recovered.every((byte) => byte === 0)]).toEqual([key.length, true]);
  stream.end('data: 2\n\n');
  expect(`${(await answer).body}`).toBe('data: 1\n\ndata: 2\n\n');
});
