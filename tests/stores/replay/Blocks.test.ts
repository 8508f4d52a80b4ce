import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { Blocks } from '../../../src/stores/replay/Blocks.ts';

test('each text reads back as it was written, whichever others come and go', () => {
  const text = fc.string({ unit: 'grapheme', maxLength: 300, size: 'max' });
  const steps = fc.array(fc.tuple(text, fc.nat(7)), { minLength: 60 });
  const property = fc.property(steps, (writes) => {
    const blocks = new Blocks(16_000);
    const held = new Map();
    for (const [text, slot] of writes) {
      if (held.has(slot)) blocks.free(held.get(slot).place);
      held.set(slot, { text, place: blocks.write(text) });
      const all = [...held.values()];
      expect(all.map(({ place }) => blocks.read(place))).toEqual(all.map(({ text }) => text));
    }
  });
  fc.assert(property, { seed: 20_270_115, numRuns: 20 });
});

test('when full it refuses and overwrites nothing, and has all its room again later', () => {
  const blocks = new Blocks(1920);
  for (const letter of 'abc') {
    const place = blocks.write(letter.repeat(1920));
    expect(() => blocks.write('x')).toThrow('No room');
    expect(blocks.read(place)).toBe(letter.repeat(1920));
    blocks.free(place);
  }
});
