// Uploads from their documented format, with node:crypto alone, so that a test can damage one.
import { createCipheriv, createHmac, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { compactDecrypt, CompactEncrypt } from 'jose';
import { onCleanup } from './cleanup.ts';
import { newJti, nowInSeconds, openChannel } from './sealed.ts';

export const PIECE = 16_384;

/** The preamble, and then each chunk. */
export function chunksOf(key, plaintext, salt = randomBytes(24)) {
  const label = 'c2sp.org/chunked-encryption@v1+AEAD_AES_256_GCM\0';
  const block = (before, number) =>
    createHmac('sha512', key)
      .update(Buffer.concat([before, Buffer.from(label), salt, Buffer.of(number)]))
      .digest();
  const first = block(Buffer.of(), 1);
  const derived = Buffer.concat([first, block(first, 2)]);

  const parts = [Buffer.concat([salt, derived.subarray(44, 76)])];
  for (let index = 0; index * PIECE <= plaintext.length; index++) {
    const nonce = Buffer.from(derived.subarray(32, 44));
    nonce.writeInt32BE(nonce.readInt32BE(8) ^ index, 8);
    const cipher = createCipheriv('aes-256-gcm', derived.subarray(0, 32), nonce);
    const piece = plaintext.subarray(index * PIECE, (index + 1) * PIECE);
    parts.push(Buffer.concat([cipher.update(piece), cipher.final(), cipher.getAuthTag()]));
  }
  return parts;
}

/** Sends the head of a PUT. The test writes `parts` to `outgoing`, and awaits `answer`. */
export async function beginUpload(url, jwk, path, plaintext, claim = {}) {
  const [channelKey, key] = [randomBytes(32), randomBytes(32)];
  const { wrapped } = await openChannel(url, jwk, {}, channelKey);
  const body = { key: key.toString('base64url'), cty: 'application/octet-stream', ...claim };
  const claims = { jti: newJti(), iat: nowInSeconds(), method: 'PUT', target: path, body };
  const sealed = await new CompactEncrypt(Buffer.from(JSON.stringify(claims)))
    .setProtectedHeader({ alg: 'dir', enc: 'A256GCM', typ: 'sealed-request' })
    .encrypt(channelKey);

  const headers = { 'sealed-key': wrapped, 'sealed-request': sealed };
  const outgoing = request(url + path, { method: 'PUT', headers, agent: false });
  outgoing.setHeader('connection', 'keep-alive').on('error', () => {});
  outgoing.flushHeaders();
  onCleanup(() => outgoing.destroy());
  const answer = once(outgoing, 'response').then(
    async ([response]) => {
      const opened = await compactDecrypt(await text(response), channelKey);
      return { status: response.statusCode, json: JSON.parse(Buffer.from(opened.plaintext)) };
    },
    (error) => ({ error }),
  );
  answer.catch(() => {});
  return { outgoing, parts: chunksOf(key, plaintext), answer };
}

const flipped = (part) => Buffer.from(part).fill(part[9] ^ 1, 9, 10);

/** What a proxy can do to the parts that follow the first chunk. There must be three or more. */
export const DAMAGE = {
  'a chunk is dropped': ([, ...rest]) => rest,
  'a chunk is repeated': ([first, ...rest]) => [first, first, ...rest],
  'two chunks are swapped': ([first, second, ...rest]) => [second, first, ...rest],
  'a bit is flipped': ([first, ...rest]) => [flipped(first), ...rest],
  'the last chunk is dropped': (parts) => parts.slice(0, -1),
  'the last chunk is cut short': (parts) => [...parts.slice(0, -1), parts.at(-1).subarray(0, -1)],
  'all but the first chunk are dropped': () => [],
  'a byte is added': (parts) => [...parts, Buffer.of(0)],
};
