// The tunnel from wiki/protocol.md, on node:crypto alone. It can also send what our client will not.
import {
  createCipheriv,
  createDecipheriv,
  createHash,
  createHmac,
  createPublicKey,
  diffieHellman,
  generateKeyPairSync,
  randomBytes,
} from 'node:crypto';
import { request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { ml_kem768 } from '@noble/post-quantum/ml-kem.js';

export const TUNNEL_TYPE = 'application/vnd.sealwire';

export const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
export const hmac = (key, ...parts) =>
  createHmac('sha256', key)
    .update(join(...parts))
    .digest();
export const kdf = (key, ...info) => hmac(key, ...info, [1]);

const nonce = (counter) => join(Buffer.alloc(10), [counter >> 8, counter & 255]);

/** A record around any plaintext, with no mark or padding added. */
export function bareRecord(key, counter, plaintext) {
  const cipher = createCipheriv('aes-256-gcm', key, nonce(counter));
  const sealed = join(cipher.update(plaintext), cipher.final(), cipher.getAuthTag());
  return join([sealed.length >> 8, sealed.length & 255], sealed);
}

export function record(key, counter, content, isLast) {
  const marked = join(content, [isLast ? 2 : 1]);
  return bareRecord(key, counter, Buffer.concat([marked], Math.ceil(marked.length / 128) * 128));
}

/** `isWhole` tells whether the message has its last record. */
export function openMessage(key, bytes) {
  const contents = [];
  let isWhole = false;
  for (let at = 0; at < bytes.length;) {
    const end = at + 2 + bytes.readUInt16BE(at);
    const decipher = createDecipheriv('aes-256-gcm', key, nonce(contents.length));
    decipher.setAuthTag(bytes.subarray(end - 16, end));
    const plaintext = join(decipher.update(bytes.subarray(at + 2, end - 16)), decipher.final());
    const mark = plaintext.findLastIndex((byte) => byte !== 0);
    isWhole = plaintext[mark] === 2;
    contents.push(plaintext.subarray(0, mark));
    at = end;
  }
  const content = Buffer.concat(contents);
  const lineEnd = content.indexOf('\n');
  return {
    head: JSON.parse(content.subarray(0, lineEnd)),
    body: content.subarray(lineEnd + 1),
    isWhole,
  };
}

/** Begins a POST to the tunnel, with any outer headers. Write to `outgoing`, and await `answered`. */
export function beginPost(baseUrl, headers = {}, search = '') {
  const outgoing = request(`${baseUrl}/_sealed${search}`, {
    method: 'POST',
    agent: false,
    headers: { 'content-type': TUNNEL_TYPE, ...headers },
  });
  const answered = new Promise((resolve, reject) => {
    outgoing.on('error', reject).on('response', (wire) => {
      buffer(wire).then(
        (bytes) => resolve({ status: wire.statusCode, headers: wire.headers, bytes }),
        reject,
      );
    });
  });
  return { outgoing, answered };
}

export function post(baseUrl, bytes, headers, search) {
  const { outgoing, answered } = beginPost(baseUrl, headers, search);
  outgoing.end(bytes);
  return answered;
}

export function newHello() {
  const mlKem = ml_kem768.keygen();
  const x25519 = generateKeyPairSync('x25519');
  const x = Buffer.from(x25519.publicKey.export({ format: 'jwk' }).x, 'base64url');
  return { hello: join([1], mlKem.publicKey, x), mlKem, x25519 };
}

/** A session with the tunnel at `baseUrl`. It does not check the signatures. */
export async function rawSession(baseUrl) {
  const { hello, mlKem, x25519 } = newHello();
  const { bytes } = await post(baseUrl, hello);
  const share = bytes.subarray(0, 1120);
  const peer = { kty: 'OKP', crv: 'X25519', x: share.subarray(1088).toString('base64url') };
  const secrets = [
    ml_kem768.decapsulate(share.subarray(0, 1088), mlKem.secretKey),
    diffieHellman({
      privateKey: x25519.privateKey,
      publicKey: createPublicKey({ key: peer, format: 'jwk' }),
    }),
  ];
  const transcript = createHash('sha256').update(hello).update(share).digest();
  const key = kdf(hmac(Buffer.alloc(32), ...secrets), 'session', transcript);
  const welcome = openMessage(kdf(key, 'welcome'), bytes.subarray(1120)).head;
  const ticket = Buffer.from(welcome.ticket, 'base64url');

  /** A valid head, with `members` over it. For a write, it has a new id. */
  function headFor(members = {}) {
    const { method = 'GET' } = members;
    const write = {
      id: randomBytes(16).toString('base64url'),
      keep: randomBytes(32).toString('base64url'),
      store: welcome.store,
    };
    const isRead = ['GET', 'HEAD', 'OPTIONS'].includes(method) && !members.upgrade;
    return {
      time: Date.now(),
      method,
      host: new URL(baseUrl).host,
      target: '/',
      headers: [],
      ...(isRead ? {} : write),
      ...members,
    };
  }

  /**
   * One attempt. `head` is an object, or the bytes of record 0. Each of `pieces` gets a record of its
   * own, and `parts` is the prefix and then the records. `open` reads the outer answer.
   */
  function seal(head, pieces = []) {
    const prefix = join([2, ticket.length], ticket, randomBytes(16));
    const requestKey = kdf(key, 'request', prefix);
    const contents = [Buffer.isBuffer(head) ? head : `${JSON.stringify(head)}\n`, ...pieces];
    const records = contents.map((content, at) =>
      record(requestKey, at, content, at === contents.length - 1),
    );
    function open(outer) {
      if (outer.headers['content-type'] !== TUNNEL_TYPE)
        return { outer, json: JSON.parse(outer.bytes) };
      const message = openMessage(
        kdf(key, 'answer', prefix, outer.bytes.subarray(0, 16)),
        outer.bytes.subarray(16),
      );
      const isJson =
        message.body.length > 0 &&
        message.head.headers.some(
          ([name, value]) => name === 'content-type' && value.includes('json'),
        );
      return {
        outer,
        ...message.head,
        body: message.body,
        isWhole: message.isWhole,
        json: isJson ? JSON.parse(message.body) : undefined,
      };
    }
    return { parts: [prefix, ...records], bytes: join(prefix, ...records), requestKey, open };
  }

  /** Sends `headFor(members)`, and gives `{ verdict, status, headers, body, json, outer }`. */
  async function call(members, { pieces, outerHeaders, url = baseUrl } = {}) {
    const { bytes: sealed, open } = seal(
      Buffer.isBuffer(members) ? members : headFor(members),
      pieces,
    );
    return open(await post(url, sealed, outerHeaders));
  }

  return { key, ticket, transcript, welcome, headFor, seal, call };
}
