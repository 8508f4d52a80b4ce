// Requests as bytes, in each of the three modes, each with the check of its answer.
import assert from 'node:assert/strict';
import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { Cipher } from '../../dist/crypto/index.node.js';
import { ByteReader, sourceOf } from '../../dist/tunnel/bytes.js';
import {
  answerKey,
  callPrefix,
  newHello,
  requestKey,
  SALT_BYTES,
  SHARE_BYTES,
} from '../../dist/tunnel/handshake.js';
import { RecordReader, RecordWriter } from '../../dist/tunnel/records.js';
import { ORIGIN } from '../servers/common.js';

const secret = randomBytes(32).toString('hex');
const cipher = new Cipher({ password: secret });
const pair = generateKeyPairSync('ec', { namedCurve: 'P-256' });
export const publicKey = pair.publicKey.export({ format: 'jwk' });

const TUNNEL = {
  method: 'POST',
  path: '/_sealed',
  headers: { 'content-type': 'application/vnd.sealwire' },
};
export const CLASSIC_HEADERS = { 'x-encrypted': 'true', 'content-type': 'text/plain' };

const bodyHeaders = (body) =>
  body && { 'content-type': 'application/json', 'content-length': String(Buffer.byteLength(body)) };

export function request({ method, path, body = '', headers }) {
  const all = {
    host: 'localhost',
    origin: ORIGIN,
    'user-agent': 'bench',
    ...bodyHeaders(body),
    ...headers,
  };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  const head = `${method} ${path} HTTP/1.1\r\n${lines.join('')}\r\n`;
  return { bytes: Buffer.concat([Buffer.from(head), Buffer.from(body)]) };
}

export const tunnelRequest = (body) => request({ ...TUNNEL, body });

export function checkAnswer({ answer }, body) {
  (answer instanceof RegExp ? assert.match : assert.equal)(String(body), answer);
}

async function openMessage(key, bytes) {
  const records = new RecordReader(key, new ByteReader(sourceOf(bytes)));
  const pieces = [];
  for (let piece; (piece = await records.next());) pieces.push(piece);
  const content = Buffer.concat(pieces);
  const end = content.indexOf('\n');
  return { ...JSON.parse(content.subarray(0, end)), body: content.subarray(end + 1) };
}

/** Shakes hands, and gives a function that seals a call. Each write gets an id of its own. */
export async function sealer({ url }) {
  const { hello, finish } = await newHello();
  const response = await fetch(url + TUNNEL.path, { ...TUNNEL, body: hello });
  assert.equal(response.status, 200);
  const reply = Buffer.from(await response.arrayBuffer());
  const { sessionKey, welcomeKey } = await finish(reply.subarray(0, SHARE_BYTES));
  const welcome = await openMessage(welcomeKey, reply.subarray(SHARE_BYTES));
  const ticket = Buffer.from(welcome.ticket, 'base64url');

  return async (call) => {
    const { method, path, body = '', headers } = call;
    const random = randomBytes(64);
    const head = {
      time: Date.now(),
      method,
      host: 'localhost',
      target: path,
      headers: Object.entries({ ...bodyHeaders(body), ...headers }),
      ...(method !== 'GET' && {
        id: random.toString('base64url', 16, 32),
        keep: random.toString('base64url', 32),
        store: welcome.store,
      }),
    };
    const prefix = callPrefix(ticket, random.subarray(0, SALT_BYTES));
    const message = Buffer.from(`${JSON.stringify(head)}\n${body}`);
    const sealed = await new RecordWriter(requestKey(sessionKey, prefix)).seal(
      message,
      true,
      prefix,
    );
    const open = (answer) =>
      openMessage(
        answerKey(sessionKey, prefix, answer.subarray(0, SALT_BYTES)),
        answer.subarray(SALT_BYTES),
      );
    async function check(answer) {
      const opened = await open(answer);
      assert.deepEqual([opened.verdict, opened.status], ['outcome', 200], String(opened.body));
      checkAnswer(call, opened.body);
    }
    return { bytes: tunnelRequest(sealed).bytes, open, check };
  };
}

/** Gives `next` for `load`, which goes round the list. */
export function inTurn(requests) {
  let sent = 0;
  return () => requests[sent++ % requests.length];
}

/** A mode's settings, and `prepare(server, call, most)`, which gives `next` for `load`. */
export const MODES = {
  plain: {
    prepare: (_server, call) =>
      inTurn([{ ...request(call), check: (body) => checkAnswer(call, body) }]),
  },
  classic: {
    env: { APPLY_ENCRYPTION: 'true', SECRET_KEY: secret, REQUIRE_ENCRYPTION: 'true' },
    async prepare(_server, call) {
      const body = call.body && (await cipher.encryptText(call.body));
      const check = async (answer) => checkAnswer(call, await cipher.decryptText(String(answer)));
      return inTurn([{ ...request({ ...call, body, headers: CLASSIC_HEADERS }), check }]);
    },
  },
  sealed: {
    env: {
      ENCRYPTION_PRIVATE_KEYS: pair.privateKey
        .export({ format: 'der', type: 'pkcs8' })
        .toString('base64url'),
    },
    async prepare(server, call, most) {
      const seal = await sealer(server);
      // The service keeps nothing of a read, so one that is repeated costs it the same as a new one.
      if (call.method === 'GET') return inTurn([await seal(call)]);
      const writes = [];
      while (writes.length < most) writes.push(await seal(call));
      return () => writes.pop();
    },
  },
};

/** What `measure` takes. */
export const contender = (mode, call, server, front) => ({
  server,
  front,
  prepare: (most) => mode.prepare(front ?? server, call, most),
});
