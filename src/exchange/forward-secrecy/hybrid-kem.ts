// HPKE's MLKEM768-X25519, also known as X-Wing. The library's own needs an ML-KEM in WebCrypto, and
// its companion @panva/hpke-noble is several times slower, because it does X25519 in JavaScript too.
// This one takes X25519 from WebCrypto. Tests hold it against @panva/hpke-noble in both directions.
import { sha3_256 } from '@noble/hashes/sha3.js';
import { ml_kem768 } from '@noble/post-quantum/ml-kem.js';
import { NotSupportedError, type KEM, type Key } from 'hpke';
import { concat, utf8 } from '../../crypto/bytes.ts';

const ALGORITHM = { name: 'MLKEM768-X25519' };
const X25519 = { name: 'X25519' };
const X25519_BYTES = 32;
const PUBLIC_KEY_BYTES = 1216;
const LABEL = utf8('\\.//^\\');

export interface HybridKey extends Key {
  mlKem: Uint8Array;
  x25519Public: Uint8Array;
  x25519Private?: CryptoKey;
}

async function newX25519(): Promise<{ privateKey: CryptoKey; publicKey: Uint8Array }> {
  const pair = (await crypto.subtle.generateKey(X25519, false, ['deriveBits'])) as CryptoKeyPair;
  const publicKey = new Uint8Array(await crypto.subtle.exportKey('raw', pair.publicKey));
  return { privateKey: pair.privateKey, publicKey };
}

async function agree(privateKey: CryptoKey, publicKey: Uint8Array): Promise<Uint8Array> {
  const peer = await crypto.subtle.importKey('raw', Uint8Array.from(publicKey), X25519, true, []);
  const algorithm = { ...X25519, public: peer };
  return new Uint8Array(await crypto.subtle.deriveBits(algorithm, privateKey, X25519_BYTES * 8));
}

/** Public keys and encapsulations are both ML-KEM's part, and then X25519's. */
function split(bytes: Uint8Array): [mlKem: Uint8Array, x25519: Uint8Array] {
  return [bytes.subarray(0, -X25519_BYTES), bytes.subarray(-X25519_BYTES)];
}

function hybridPublicKey(mlKem: Uint8Array, x25519Public: Uint8Array): HybridKey {
  return { algorithm: ALGORITHM, type: 'public', extractable: true, mlKem, x25519Public };
}

const usedOnce = (): Promise<never> =>
  Promise.reject(new NotSupportedError('These private keys are used once, and never stored'));

export const hybridKem = (): KEM<HybridKey> => ({
  id: 0x647a,
  type: 'KEM',
  name: ALGORITHM.name,
  Nsecret: 32,
  Nenc: 1120,
  Npk: PUBLIC_KEY_BYTES,
  Nsk: 32,

  async GenerateKeyPair() {
    const mlKem = ml_kem768.keygen();
    const x25519 = await newX25519();
    return {
      publicKey: hybridPublicKey(mlKem.publicKey, x25519.publicKey),
      privateKey: {
        algorithm: ALGORITHM,
        type: 'private',
        extractable: false,
        mlKem: mlKem.secretKey,
        x25519Public: x25519.publicKey,
        x25519Private: x25519.privateKey,
      },
    };
  },
  SerializePublicKey: (key) => Promise.resolve(concat(key.mlKem, key.x25519Public)),
  DeserializePublicKey: (bytes) => Promise.resolve(hybridPublicKey(...split(bytes))),

  async Encap(recipient) {
    const { cipherText, sharedSecret: mlKemSecret } = ml_kem768.encapsulate(recipient.mlKem);
    const sender = await newX25519();
    const x25519Secret = await agree(sender.privateKey, recipient.x25519Public);
    return {
      enc: concat(cipherText, sender.publicKey),
      shared_secret: sha3_256(
        concat(mlKemSecret, x25519Secret, sender.publicKey, recipient.x25519Public, LABEL),
      ),
    };
  },
  async Decap(encapsulation, { mlKem, x25519Public, x25519Private }) {
    if (!x25519Private) throw new TypeError('Decapsulation needs a private key');
    const [cipherText, senderPublic] = split(encapsulation);
    const mlKemSecret = ml_kem768.decapsulate(cipherText, mlKem);
    const x25519Secret = await agree(x25519Private, senderPublic);
    return sha3_256(concat(mlKemSecret, x25519Secret, senderPublic, x25519Public, LABEL));
  },

  DeriveKeyPair: usedOnce,
  SerializePrivateKey: usedOnce,
  DeserializePrivateKey: usedOnce,
});
