import { expect, test } from '@jest/globals';
import { wireText } from '../../src/exchange/wire-text.ts';
import { sampleBytes } from '../support/ciphertexts.ts';

const SLICE = 24_576;

test.each(['base64', 'base64url'])('%s is the same on either side of each slice', (alphabet) => {
  for (const length of [
    0,
    1,
    ...[SLICE, 2 * SLICE].flatMap((n) => [n - 1, n, n + 1, n + 2, n + 3]),
  ]) {
    const bytes = Buffer.from(sampleBytes(length));
    expect(String(wireText(bytes, alphabet, 'a.', '.z'))).toBe(`a.${bytes.toString(alphabet)}.z`);
  }
});
