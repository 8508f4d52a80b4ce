import fc from 'fast-check';

/** A fixed seed, so that a failure repeats. */
export const runs = (numRuns) => ({ seed: 20_240_229, numRuns });

/** `original` with a changed byte, a cut end, or a run of bytes put in, dropped or replaced. */
export function damaged(original) {
  const place = fc.noBias(fc.nat(original.length - 1));
  const junk = fc.oneof(
    fc.uint8Array({ maxLength: 6 }),
    fc.constantFrom(...'$:.="{}\n 0Aa').map((character) => Buffer.from(character)),
  );
  const splice = (at, dropped, added) =>
    Buffer.concat([original.subarray(0, at), added, original.subarray(at + dropped)]);
  return fc
    .oneof(
      fc
        .tuple(place, fc.nat(7))
        .map(([at, bit]) => splice(at, 1, Buffer.of(original[at] ^ (1 << bit)))),
      place.map((length) => original.subarray(0, length)),
      fc.tuple(place, fc.nat(8), junk).map((edit) => splice(...edit)),
      junk.map((added) => Buffer.concat([original, added])),
    )
    .filter((bytes) => !bytes.equals(original));
}
