// The reader against frames that jose has made from the documented format, whole and spoiled.
import { randomBytes } from 'node:crypto';
import { expect, test } from '@jest/globals';
import { CompactEncrypt } from 'jose';
import { streamedBody } from '../../src/client/answer-body.ts';
import { openFrames } from '../../src/client/open-frames.ts';

const streamKey = randomBytes(32);

async function frame(seq, text, { delimiter = 1, size = 128, key = streamKey, ...header } = {}) {
  const plaintext = Buffer.alloc(size);
  plaintext[plaintext.write(text)] = delimiter;
  const jwe = await new CompactEncrypt(plaintext)
    .setProtectedHeader({ alg: 'dir', enc: 'A256GCM', typ: 'sealed-frame', seq, ...header })
    .encrypt(key, { crit: { ext: true } });
  return `data: ${jwe}\n\n`;
}

const [a, b, c] = [await frame(0, 'a'), await frame(1, 'b'), await frame(2, 'c', { delimiter: 2 })];

/** Gives the text that the caller got, and the error that followed it. */
async function read(pieces) {
  let wasCancelled = false;
  const source = pieces[Symbol.iterator]();
  const wire = new Response(
    new ReadableStream({
      pull(to) {
        const { done, value } = source.next();
        if (done) to.close();
        else to.enqueue(Buffer.from(value));
      },
      cancel: () => void (wasCancelled = true),
    }),
  );
  let text = '';
  try {
    for await (const piece of streamedBody(wire, (data) => openFrames(wire, data, streamKey)))
      text += Buffer.from(piece);
    return { text };
  } catch ({ code, message }) {
    return { text, code, message, wasCancelled };
  }
}

test.each([
  ['in one piece', [a + b + c]],
  ['a byte at a time', [...(a + b + c)]],
  ['with CRLF, a byte at a time', [...(a + b + c).replaceAll('\n', '\r\n')]],
  ["with a proxy's comments", [': hello\n\n', a, ':\n\n', b, c]],
  ['with an empty frame', [await frame(0, ''), await frame(1, 'ab'), c]],
  ['with a frame of the largest size', [a, await frame(1, 'b', { size: 16_384 }), c]],
])('reads frames %s', async (_name, pieces) => {
  expect(await read(pieces)).toEqual({ text: 'abc' });
});

const ORDER = 'missing, repeated or out of order';
const flipped = b.replace(
  /(\.\.[\w-]+\.)(.)/,
  (_, head, first) => head + (first === 'A' ? 'B' : 'A'),
);

test.each([
  ['a gap', [a, c], 'a', ORDER],
  ['a missing first frame', [b, c], '', ORDER],
  ['a repeat', [a, a, b, c], 'a', ORDER],
  ['a reorder', [a, c, b], 'a', ORDER],
  ['a seq that is text', [a, await frame('1', 'b'), c], 'a', ORDER],
  ['a changed frame', [a, flipped, c], 'a', 'was changed'],
  ["another stream's frame", [a, await frame(1, 'b', { key: randomBytes(32) })], 'a', 'another'],
  ['another typ', [a, await frame(1, 'b', { typ: 'sealed-body' }), c], 'a', 'was changed'],
  ['an extension', [a, await frame(1, 'b', { crit: ['ext'], ext: 1 }), c], 'a', 'was changed'],
  ['a plain event', [a, 'data: hello\n\n', b, c], 'a', 'was changed'],
  ['a line that is no event', [a, '<html>\n', b, c], 'a', 'was changed'],
  ['no delimiter', [a, await frame(1, '', { delimiter: 0 }), c], 'a', 'no delimiter'],
  ['another delimiter', [a, await frame(1, 'b', { delimiter: 3 }), c], 'a', 'no delimiter'],
  ['a frame one block too large', [a, await frame(1, 'b', { size: 16_512 }), c], 'a', 'too large'],
  ['a frame far too large', [a, await frame(1, 'b', { size: 65_536 }), c], 'a', 'too large'],
  ['a frame after the last', [a, b, c, await frame(3, 'd')], 'abc', 'follows its last frame'],
  ['the last frame twice', [a, b, c, c], 'abc', 'follows its last frame'],
  ['a comment after the last', [a, b, c, ':\n'], 'abc', 'follows its last frame'],
  ['half a line after the last', [a, b, c, 'da'], 'abc', 'follows its last frame'],
  ['half an event after the last', [a, b, c, 'data: x\n'], 'abc', 'follows its last frame'],
  ['a cut between frames', [a, b], 'ab', 'cut off'],
  ['a cut inside the last frame', [a, b, c.slice(0, -10)], 'ab', 'cut off'],
  ['a cut before the first frame', [], '', 'cut off'],
])('refuses %s, after all that came before it', async (_name, pieces, text, why) => {
  for (const arrival of [pieces, [pieces.join('')]])
    expect(await read(arrival)).toMatchObject({
      text,
      code: 'InvalidResponse',
      message: expect.stringContaining(why),
    });
});

test.each([
  ['line', 'data: ', 'x'.repeat(1000)],
  ['event', '', `data: ${'x'.repeat(1000)}\n`],
])('stops reading a %s that never ends', async (_name, start, more) => {
  let sent = 0;
  function* endless() {
    yield start;
    for (; sent < 1000; sent++) yield more;
  }
  expect(await read(endless())).toMatchObject({
    message: expect.stringContaining('too large'),
    wasCancelled: true,
  });
  expect(sent).toBeLessThan(30);
});
