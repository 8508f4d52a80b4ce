import { readFileSync } from 'node:fs';
import { randomBytes } from 'node:crypto';
import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { checkSignatures } from '../../src/client/pins.ts';
import { ByteReader, sourceOf } from '../../src/tunnel/bytes.ts';
import { agreedFrom, answerKey, callPrefix, requestKey } from '../../src/tunnel/handshake.ts';
import { decodeHead } from '../../src/tunnel/heads.ts';
import { RecordReader, RecordWriter } from '../../src/tunnel/records.ts';
import { innerRequest } from '../../src/tunnel/service/inner-request.ts';
import { readMessages } from '../../src/tunnel/websocket-messages.ts';
import { bareRecord, join, record } from '../support/raw-tunnel.ts';

/** FUZZ_RUNS=100000 makes this a long run. */
const FUZZ = { seed: 2, numRuns: Number(process.env.FUZZ_RUNS ?? 400) };
const KEY = Buffer.alloc(32, 7);
const hex = (text) => Buffer.from(text, 'hex');
const hexOf = (bytes) => Buffer.from(bytes).toString('hex');

async function seal(key, contents, firstRecord) {
  const writer = new RecordWriter(key, firstRecord);
  const records = [];
  for (const [at, content] of contents.entries())
    records.push(await writer.seal(Buffer.from(content), at === contents.length - 1));
  return join(...records);
}

/** Gives what was released, and the error if there was one. */
async function open(key, ...pieces) {
  const reader = new RecordReader(key, new ByteReader(sourceOf(...pieces)));
  const contents = [];
  try {
    for (let content = await reader.next(); content; content = await reader.next())
      contents.push(content);
    return { content: Buffer.concat(contents) };
  } catch (error) {
    return { content: Buffer.concat(contents), error: error.code };
  }
}

function cutAt(bytes, places) {
  const ends = [
    ...places.map((place) => place % (bytes.length + 1)).sort((a, b) => a - b),
    bytes.length,
  ];
  return ends.map((end, at) => bytes.subarray(ends[at - 1] ?? 0, end));
}

describe("the manual's vectors", () => {
  const { handshake, request, answer, rekeying } = JSON.parse(
    readFileSync('wiki/protocol-vectors.json', 'utf8'),
  );

  test('the handshake', async () => {
    const reply = hex(handshake.reply);
    const agreed = await agreedFrom(
      hex(handshake.hello),
      reply.subarray(0, 1120),
      hex(handshake.mlkemSecret),
      hex(handshake.x25519Secret),
    );
    expect([agreed.sessionKey, agreed.welcomeKey].map(hexOf)).toEqual([
      handshake.K,
      handshake.welcomeKey,
    ]);
    const { content } = await open(agreed.welcomeKey, reply.subarray(1120));
    expect(`${content}`).toBe(handshake.contents[0]);
    const [welcome] = decodeHead(content);
    await checkSignatures(welcome, agreed.signed, [handshake.publicKey]);
    await expect(checkSignatures(welcome, randomBytes(51), [handshake.publicKey])).rejects.toThrow(
      'posing',
    );
  });

  test('a call and its answer', async () => {
    const prefix = callPrefix(hex(request.ticket), hex(request.salt));
    const keys = [
      requestKey(hex(handshake.K), prefix),
      answerKey(hex(handshake.K), prefix, hex(answer.salt2)),
    ];
    expect(keys.map(hexOf)).toEqual([request.key, answer.key]);
    expect(hexOf(join(prefix, await seal(keys[0], request.contents)))).toBe(request.bytes);
    expect(answer.salt2 + hexOf(await seal(keys[1], answer.contents))).toBe(answer.bytes);
  });

  test('the key changes after 65,536 records', async () => {
    expect(hexOf(await seal(hex(rekeying.key), rekeying.contents, 65_535))).toBe(
      rekeying.records65535And65536,
    );
  });
});

describe('records', () => {
  const contents = fc.array(fc.uint8Array({ maxLength: 300 }), { minLength: 1, maxLength: 5 });
  const places = fc.array(fc.nat(), { maxLength: 8 });

  test('open whole, however the stream is cut', () =>
    fc.assert(
      fc.asyncProperty(contents, places, async (pieces, cuts) => {
        expect(await open(KEY, ...cutAt(await seal(KEY, pieces), cuts))).toEqual({
          content: join(...pieces),
        });
      }),
      FUZZ,
    ));

  test('release only a true beginning, and then fail, after any change', () => {
    const change = fc.record({
      at: fc.nat(),
      removed: fc.nat(200),
      added: fc.uint8Array({ maxLength: 20 }),
    });
    return fc.assert(
      fc.asyncProperty(contents, change, places, async (pieces, { at, removed, added }, cuts) => {
        const sealed = await seal(KEY, pieces);
        const place = at % (sealed.length + 1);
        const changed = join(sealed.subarray(0, place), added, sealed.subarray(place + removed));
        fc.pre(!changed.equals(sealed));
        const { content, error } = await open(KEY, ...cutAt(changed, cuts));
        expect([error, content]).toEqual([
          'DecryptionFailed',
          join(...pieces).subarray(0, content.length),
        ]);
      }),
      FUZZ,
    );
  });

  test.each([127, 128, 65_407, 65_408, 200_000])(
    '%i bytes are padded to multiples of 128',
    async (size) => {
      const content = randomBytes(size);
      const sealed = await seal(KEY, [content]);
      expect((sealed.length - 18 * Math.ceil(size / 65_407)) % 128).toBe(0);
      expect((await open(KEY, sealed)).content.equals(content)).toBe(true);
    },
  );

  test.each([
    ['no padding', [bareRecord(KEY, 0, join('a', [2]))], undefined],
    ['255 zeros', [bareRecord(KEY, 0, join('a', [2], Buffer.alloc(255)))], undefined],
    ['256 zeros', [bareRecord(KEY, 0, join('a', [2], Buffer.alloc(256)))], 'DecryptionFailed'],
    ['no mark', [bareRecord(KEY, 0, join('a', [3]))], 'DecryptionFailed'],
    ['nothing', [bareRecord(KEY, 0, '')], 'DecryptionFailed'],
    ['swapped records', [record(KEY, 1, 'b', true), record(KEY, 0, 'a')], 'DecryptionFailed'],
    [
      'a record after the last',
      [record(KEY, 0, 'a', true), record(KEY, 1, 'b', true)],
      'DecryptionFailed',
    ],
  ])('with %s', async (_case, records, error) => {
    expect((await open(KEY, ...records)).error).toBe(error);
  });
});

describe('heads', () => {
  test('any bytes give an object, or a refusal that quotes none of them', () =>
    fc.assert(
      fc.property(
        fc.oneof(
          fc.uint8Array(),
          fc.json().map((text) => Buffer.from(`${text}\n`)),
        ),
        (bytes) => {
          let head;
          try {
            [head] = decodeHead(bytes);
          } catch ({ message }) {
            return /^the head must be (one line in record 0, of at most 32 KiB|a JSON object in UTF-8)$/.test(
              message,
            );
          }
          return typeof head === 'object' && head !== null && !Array.isArray(head);
        },
      ),
      FUZZ,
    ));

  test('any members give a refusal, or a request that stays in its paths and cannot break out of its lines', () => {
    const text = (...units) =>
      fc.array(fc.constantFrom(...units), { maxLength: 8 }).map((parts) => parts.join(''));
    const mostly = (usual) =>
      fc.oneof({ arbitrary: usual, weight: 12 }, { arbitrary: fc.jsonValue(), weight: 1 });
    const name = fc.constantFrom(
      'a',
      'A',
      'a b',
      'host',
      'content-length',
      'transfer_encoding',
      'connection',
      'x_real_ip',
      'x-original-url',
    );
    const heads = fc.record({
      method: mostly(fc.constantFrom('GET', 'GET', 'PUT', 'get', 'CONNECT', 'GET / HTTP/1.1')),
      host: mostly(fc.constantFrom('a', 'a', 'b', 'a\r\n')),
      target: mostly(
        text('/', '/', 'b', '.', '%2e', '%252e', '%2f', '\\', ';', '?', '#', ' ').map(
          (rest) => `/api/${rest}`,
        ),
      ),
      headers: mostly(
        fc.array(fc.tuple(name, text('1', '1', '1', 'a', 'é', '€', '\r\n', '\0')), {
          maxLength: 2,
        }),
      ),
    });
    const outer = { headers: [], mount: '', hosts: ['a'], ownHost: 'own', isWebSocket: false };
    const reach = { reaches: (path) => path.startsWith('/api/'), outerHeaders: [] };
    let accepted = 0;
    fc.assert(
      fc.property(heads, (head) => {
        let request;
        try {
          request = innerRequest(head, outer, reach);
        } catch (error) {
          expect([400, 404]).toContain(error.status);
          return;
        }
        accepted++;
        const { method, target, headers } = request;
        expect([method, target, ...headers.flat()].join()).toMatch(/^[ -\xff]*$/);
        expect(new URL(target, 'http://a').pathname).toMatch(/^\/api\//);
        expect(headers.filter(([each]) => each !== 'a')).toEqual([
          ['host', expect.stringMatching(/^(a|own)$/)],
        ]);
      }),
      FUZZ,
    );
    expect(accepted).toBeGreaterThan(0);
  });
});

test("a WebSocket's messages end only with a close, whatever its bytes", () => {
  const message = fc.tuple(
    fc.constantFrom(1, 2, 8, 9),
    fc.constantFrom(0, 0, 0, 255),
    fc.uint8Array({ maxLength: 9 }),
  );
  return fc.assert(
    fc.asyncProperty(fc.array(message, { maxLength: 4 }), async (messages) => {
      const bytes = messages.map(([kind, high, data]) =>
        join([kind, high, 0, 0, data.length], data),
      );
      let count = 0;
      const isClosed = await readMessages(new ByteReader(sourceOf(...bytes)), () => count++).then(
        Boolean,
        () => false,
      );
      expect(messages.slice(0, count).every(([kind, high]) => kind <= 2 && high === 0)).toBe(true);
      if (isClosed) expect(messages[count].slice(0, 2)).toEqual([8, 0]);
    }),
    FUZZ,
  );
});
