// Both halves of the key exchange that gives a forward-secret channel its key. Runs in browsers too.
// Load it with import(), so that only those who use forward secrecy pay for its code.
import { AEAD_EXPORT_ONLY, CipherSuite, KDF_HKDF_SHA256 } from 'hpke';
import { utf8 } from '../../crypto/bytes.ts';
import { KEY_BYTES } from '../../crypto/gcm.ts';
import { hybridKem } from './hybrid-kem.ts';

const suite = new CipherSuite(hybridKem, KDF_HKDF_SHA256, AEAD_EXPORT_ONLY);
const EXPORTER_CONTEXT = utf8('channel key');

/** Ties the key to this use, and to one hello. */
const infoFor = (jti: string): Uint8Array => utf8(`sealwire forward secrecy ${jti}`);

export interface KeyOffer {
  publicKey: Uint8Array;
  /** Gives the channel key, and forgets the private key. `jti` is that of the hello. */
  finish(encapsulation: Uint8Array, jti: string): Promise<Uint8Array>;
}

/** The client's half. */
export async function offerKey(): Promise<KeyOffer> {
  const pair = await suite.GenerateKeyPair();
  return {
    publicKey: await suite.SerializePublicKey(pair.publicKey),
    finish: (encapsulation, jti) =>
      suite
        .ReceiveExport(pair, encapsulation, EXPORTER_CONTEXT, KEY_BYTES, { info: infoFor(jti) })
        .finally(() => pair.privateKey.mlKem.fill(0)),
  };
}

/** The service's half. It rejects if `publicKey` is not valid. */
export async function answerOffer(
  publicKey: Uint8Array,
  jti: string,
): Promise<{ encapsulation: Uint8Array; channelKey: Uint8Array }> {
  const recipient = await suite.DeserializePublicKey(publicKey);
  const sent = await suite.SendExport(recipient, EXPORTER_CONTEXT, KEY_BYTES, {
    info: infoFor(jti),
  });
  return { encapsulation: sent.encapsulatedSecret, channelKey: sent.exportedSecret };
}
