// The forward-secret key exchange from its documented format, on the HPKE library's own suite alone.
import { KDF_HKDF_SHA256, KEM_MLKEM768_X25519 } from '@panva/hpke-noble';
import { AEAD_EXPORT_ONLY, CipherSuite } from 'hpke';

const suite = new CipherSuite(KEM_MLKEM768_X25519, KDF_HKDF_SHA256, AEAD_EXPORT_ONLY);
const context = new TextEncoder().encode('channel key');
const options = (jti) => ({ info: new TextEncoder().encode(`sealwire forward secrecy ${jti}`) });

export function referenceChannelKey(privateKey, encapsulation, jti) {
  return suite
    .DeserializePrivateKey(privateKey)
    .then((key) => suite.ReceiveExport(key, encapsulation, context, 32, options(jti)));
}

export async function referenceOffer() {
  const pair = await suite.GenerateKeyPair(true);
  const privateKey = await suite.SerializePrivateKey(pair.privateKey);
  return {
    privateKey,
    publicKey: await suite.SerializePublicKey(pair.publicKey),
    finish: (encapsulation, jti) => referenceChannelKey(privateKey, encapsulation, jti),
  };
}

export async function referenceAnswer(publicKey, jti) {
  const recipient = await suite.DeserializePublicKey(publicKey);
  const sent = await suite.SendExport(recipient, context, 32, options(jti));
  return { encapsulation: sent.encapsulatedSecret, channelKey: sent.exportedSecret };
}
