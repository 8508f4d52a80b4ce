// Both halves of the handshake, X25519MLKEM768 as in TLS 1.3, and the keys of a call. Runs in browsers too.
import { ml_kem768 } from '@noble/post-quantum/ml-kem.js';
import { concat, utf8 } from '../crypto/bytes.ts';
import { KEY_BYTES } from '../crypto/gcm.ts';
import { hmacSha256, joinBytes, sha256 } from '../crypto/platform/index.ts';
import { damaged } from './bytes.ts';
import { deriveKey } from './records.ts';

/** The first byte of a request. */
export const HELLO = 0x01;
export const CALL = 0x02;

const X25519 = { name: 'X25519' };
const X25519_BYTES = 32;
export const HELLO_BYTES = 1 + 1184 + X25519_BYTES;
export const SHARE_BYTES = 1088 + X25519_BYTES;
export const SALT_BYTES = 16;
export const TICKET_LIFE_MS = 3_600_000;

export type SigningKey = Record<'kty' | 'crv' | 'x' | 'y', string>;

/** The head of the service's reply to a hello. */
export interface Welcome {
  signatures: { key: SigningKey; signature: string }[];
  ticket: string;
  mount: string;
  now: number;
  /** The replay store's id, unless that is unavailable. */
  store?: string;
  storeAgeMs?: number;
}

/** What both sides have after a handshake. */
export interface Agreed {
  sessionKey: Uint8Array;
  welcomeKey: Uint8Array;
  /** What the service signs. */
  signed: Uint8Array;
}

interface FreshKey {
  publicKey: Uint8Array;
  agree: (peer: Uint8Array) => Promise<Uint8Array>;
}

async function freshX25519(): Promise<FreshKey> {
  const { subtle } = crypto;
  const pair = (await subtle.generateKey(X25519, false, ['deriveBits'])) as CryptoKeyPair;
  return {
    publicKey: new Uint8Array(await subtle.exportKey('raw', pair.publicKey)),
    async agree(peer) {
      const theirs = await subtle.importKey('raw', concat(peer), X25519, true, []);
      const bits = await subtle.deriveBits({ ...X25519, public: theirs }, pair.privateKey, 256);
      const secret = new Uint8Array(bits);
      // Not every WebCrypto checks this.
      if (secret.every((byte) => byte === 0)) throw damaged('the X25519 key is not valid');
      return secret;
    },
  };
}

/** The key schedule. It wipes the two secrets. */
export async function agreedFrom(
  hello: Uint8Array,
  share: Uint8Array,
  ...secrets: [mlKem: Uint8Array, x25519: Uint8Array]
): Promise<Agreed> {
  const transcript = await sha256(concat(hello, share));
  const joined = concat(...secrets);
  const extracted = hmacSha256(new Uint8Array(KEY_BYTES), joined);
  const sessionKey = deriveKey(extracted, 'session', transcript);
  for (const secret of [...secrets, joined, extracted]) secret.fill(0);
  return {
    sessionKey,
    welcomeKey: deriveKey(sessionKey, 'welcome'),
    signed: concat(utf8('sealwire 2 welcome\0'), transcript),
  };
}

/** The client's half. `finish` forgets the fresh keys. */
export async function newHello(): Promise<{
  hello: Uint8Array;
  finish: (share: Uint8Array) => Promise<Agreed>;
}> {
  const mlKem = ml_kem768.keygen();
  const x25519 = await freshX25519();
  const hello = concat(Uint8Array.of(HELLO), mlKem.publicKey, x25519.publicKey);
  return {
    hello,
    async finish(share) {
      const mlKemSecret = ml_kem768.decapsulate(share.subarray(0, -X25519_BYTES), mlKem.secretKey);
      mlKem.secretKey.fill(0);
      return agreedFrom(
        hello,
        share,
        mlKemSecret,
        await x25519.agree(share.subarray(-X25519_BYTES)),
      );
    },
  };
}

/** The service's half. It rejects if either of the hello's keys is not valid. */
export async function answerHello(hello: Uint8Array): Promise<Agreed & { share: Uint8Array }> {
  const { cipherText, sharedSecret } = ml_kem768.encapsulate(hello.subarray(1, -X25519_BYTES));
  const x25519 = await freshX25519();
  const share = concat(cipherText, x25519.publicKey);
  const x25519Secret = await x25519.agree(hello.subarray(-X25519_BYTES));
  return { share, ...(await agreedFrom(hello, share, sharedSecret, x25519Secret)) };
}

/** What a call's request begins with. */
export function callPrefix(ticket: Uint8Array, salt: Uint8Array): Uint8Array {
  return joinBytes([Uint8Array.of(CALL, ticket.length), ticket, salt]);
}

export function requestKey(sessionKey: Uint8Array, prefix: Uint8Array): Uint8Array {
  return deriveKey(sessionKey, 'request', prefix);
}

export function answerKey(
  sessionKey: Uint8Array,
  prefix: Uint8Array,
  salt: Uint8Array,
): Uint8Array {
  return deriveKey(sessionKey, 'answer', prefix, salt);
}
