import { randomBytes } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { ChunkWriter } from '../../crypto/chunks.ts';
import { KEY_BYTES } from '../../crypto/gcm.ts';
import { encryptGcm } from '../../crypto/platform/node.ts';
import { sealDirect } from '../../exchange/direct-jwe.ts';
import { JOSE, nowInSeconds, SEALED_RESPONSE } from '../../exchange/protocol.ts';
import { splitTarget } from './restore-request.ts';
import type { Claims } from './sealed-claims.ts';
import { SealedQuery } from './SealedQuery.ts';
import type { Sealer } from './Sealer.ts';

export function sealerFor(key: Uint8Array, { jti, target }: Claims): Sealer {
  const query = splitTarget(target)[1].slice(1);
  const seal = (
    res: ServerResponse,
    form: string,
    plaintext: Uint8Array | string,
  ): string | Buffer => {
    const cty = res.getHeader('content-type');
    if (query) new SealedQuery(query).hideFrom(res);
    return sealDirect(
      key,
      {
        alg: 'dir',
        enc: 'A256GCM',
        typ: 'sealed-response',
        jti,
        status: res.statusCode,
        iat: nowInSeconds(),
        form,
        cty,
      },
      plaintext,
    );
  };
  return {
    objection: (contentType) =>
      /^text\/event-stream/i.test(contentType)
        ? 'text/event-stream cannot be sealed: chunks are sent only when they are full'
        : undefined,
    body(res, plaintext) {
      const jwe = seal(res, 'body', plaintext);
      res.setHeader('content-type', JOSE);
      return jwe;
    },
    empty(res) {
      res.setHeader(SEALED_RESPONSE, String(seal(res, 'empty', '')));
      res.removeHeader('content-type');
    },
    stream(res) {
      const streamKey = randomBytes(KEY_BYTES);
      res.setHeader(SEALED_RESPONSE, String(seal(res, 'stream', streamKey)));
      res.setHeader('content-type', 'application/octet-stream');
      // Node stops choosing this by itself once a Content-Length has been removed.
      if (res.useChunkedEncodingByDefault) res.setHeader('transfer-encoding', 'chunked');
      return new ChunkWriter(streamKey, encryptGcm);
    },
  };
}
