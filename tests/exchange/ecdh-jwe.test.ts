import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { expect, test } from '@jest/globals';
import { CompactEncrypt, decodeProtectedHeader } from 'jose';
import { agreementFor, openAgreed } from '../../src/exchange/ecdh-jwe.ts';

const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const agreement = agreementFor(privateKey);
const plaintext = randomBytes(32);
const sealWithJose = (parties = {}) =>
  new CompactEncrypt(plaintext)
    .setProtectedHeader({ alg: 'ECDH-ES', enc: 'A256GCM' })
    .setKeyManagementParameters(parties)
    .encrypt(publicKey);

test.each([{}, { apu: Buffer.from('client') }, { apu: randomBytes(40), apv: randomBytes(3) }])(
  'it opens what jose seals, case %#',
  async (parties) => {
    const jwe = await sealWithJose(parties);
    expect(openAgreed(agreement, jwe, decodeProtectedHeader(jwe))).toEqual(plaintext);
  },
);

test.each([
  ['is off the curve', (epk) => ({ ...epk, y: epk.x }), /not valid for specified curve/],
  ['names another curve', (epk) => ({ ...epk, crv: 'secp256k1' }), /Decryption failed/],
  ['has a short coordinate', (epk) => ({ ...epk, x: 'AAAA' }), /Decryption failed/],
  ['is missing', () => null, /Decryption failed/],
])("a sender's key that %s is refused", async (_fault, spoil, message) => {
  const jwe = await sealWithJose();
  const header = decodeProtectedHeader(jwe);
  expect(() => openAgreed(agreement, jwe, { ...header, epk: spoil(header.epk) })).toThrow(message);
});
