import { expect, test } from '@jest/globals';
import { FORMAT_NAMES } from '../../../src/crypto/foreign/formats.ts';
import { decryptForeign } from '../../../src/crypto/foreign/index.ts';
import { hex } from '../../support/ciphertexts.ts';
import { vectorOf, VECTORS } from '../../support/vectors.ts';

test('every format has vectors', () => {
  expect(new Set(VECTORS.map(({ format }) => format))).toEqual(new Set(FORMAT_NAMES));
});

test.each(VECTORS)(
  'vector $#: $format $options',
  async ({ format, message, secret, options, plaintext }) => {
    expect(hex(await decryptForeign(format, message, secret, options))).toBe(hex(plaintext));
  },
);

test('timoa also takes its key as the text that its users type', async () => {
  const { message, keyText, plaintext } = vectorOf('timoa');
  expect(hex(await decryptForeign('timoa', message, { password: keyText }))).toBe(hex(plaintext));
});
