import { randomBytes } from 'node:crypto';
import { expect, test } from '@jest/globals';
import { answerOffer, offerKey } from '../../../src/exchange/forward-secrecy/key-exchange.ts';
import { referenceAnswer, referenceOffer } from '../../support/hpke.ts';
import { newJti } from '../../support/sealed.ts';

const hex = (bytes) => Buffer.from(bytes).toString('hex');

test.each([
  ['our client and our service', offerKey, answerOffer],
  ["our client and the library's own suite", offerKey, referenceAnswer],
  ["the library's own suite and our service", referenceOffer, answerOffer],
])('%s agree on a fresh key', async (_pair, makeOffer, answer) => {
  const keys = new Set();
  for (let round = 0; round < 4; round++) {
    const [offer, jti] = [await makeOffer(), newJti()];
    const { encapsulation, channelKey } = await answer(offer.publicKey, jti);
    expect(channelKey).toHaveLength(32);
    expect(hex(await offer.finish(encapsulation, jti))).toBe(hex(channelKey));
    keys.add(hex(channelKey));
  }
  expect(keys.size).toBe(4);
});

test.each([
  ['the hello is another', (encapsulation) => [encapsulation, newJti()]],
  ["ML-KEM's part is changed", (bytes, jti) => [bytes.with(0, bytes[0] ^ 1), jti]],
  ["X25519's part is changed", (bytes, jti) => [bytes.with(1100, bytes[1100] ^ 1), jti]],
])('the keys differ if %s', async (_change, change) => {
  const [offer, jti] = [await offerKey(), newJti()];
  const { encapsulation, channelKey } = await answerOffer(offer.publicKey, jti);
  expect(hex(await offer.finish(...change(encapsulation, jti)))).not.toBe(hex(channelKey));
});

test('the private key is gone after one use', async () => {
  const [offer, jti] = [await offerKey(), newJti()];
  const { encapsulation } = await answerOffer(offer.publicKey, jti);
  await offer.finish(encapsulation, jti);
  await expect(offer.finish(encapsulation, jti)).rejects.toThrow('Decapsulation failed');
});

test.each([
  ['is short', (key) => key.subarray(1)],
  ['is long', (key) => Buffer.concat([key, randomBytes(1)])],
  ['has an ML-KEM coefficient out of range', (key) => key.fill(255, 0, 3)],
  ['has an X25519 point that gives no secret', (key) => key.fill(0, -32)],
])('a public key that %s is refused', async (_fault, spoil) => {
  const { publicKey } = await offerKey();
  await expect(answerOffer(spoil(publicKey), newJti())).rejects.toThrow();
});
