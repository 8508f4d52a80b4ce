import { randomBytes } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import { KEY_BYTES } from '../../../crypto/gcm.ts';
import { OCTET_STREAM, type AnswerFeature } from '../../../exchange/answer-forms.ts';
import { sealDirect } from '../../../exchange/direct-jwe.ts';
import { JOSE, SEALED_RESPONSE } from '../../../exchange/protocol.ts';
import { isEventStream } from '../../../lib/http.ts';
import { ChunkedBody, wholeInChunks } from './ChunkedBody.ts';
import { FramedBody } from './FramedBody.ts';
import type { InnerHeaders } from './InnerHeaders.ts';
import type { Wire } from './intercept.ts';
import { wasNotBegun } from '../writes/not-begun.ts';
import { splitTarget } from '../requests/restore-request.ts';
import type { Claims } from '../requests/sealed-claims.ts';
import { SealedQuery } from './SealedQuery.ts';
import type { BodyWriter, AnswerEncrypter } from './AnswerEncrypter.ts';

/** Chunks are a quarter smaller than base64, but take work to set up that a small body does not repay. */
const MIN_CHUNKED_BYTES = 64 * 1024;

/** What all of a service's answers share. */
export interface AnswerSettings {
  innerHeaders: InnerHeaders;
  /** The time that answers tell, in seconds. */
  now: () => number;
}

/** Serverless adapters have no socket, and pass a body on as text unless they are told otherwise. */
const carriesBinary = ({ req }: ServerResponse): boolean => req.socket instanceof Socket;

/** Encrypts the answer to one sealed request, in whichever form it comes to take. */
export class SealedEncrypter implements AnswerEncrypter {
  readonly #key: Uint8Array;
  readonly #claims: Claims;
  readonly #settings: AnswerSettings;

  constructor(key: Uint8Array, claims: Claims, settings: AnswerSettings) {
    this.#key = key;
    this.#claims = claims;
    this.#settings = settings;
  }

  accepts(feature: AnswerFeature): boolean {
    const { accepts } = this.#claims;
    return Array.isArray(accepts) && accepts.includes(feature);
  }

  whyUnsupported(contentType: string): string | undefined {
    return isEventStream(contentType) && !this.accepts('frames')
      ? 'text/event-stream is sealed in frames, which this client does not accept: upgrade it'
      : undefined;
  }

  body(res: ServerResponse, plaintext: Buffer | string, encoding?: 'gzip'): Buffer | string {
    if (plaintext.length >= MIN_CHUNKED_BYTES && this.accepts('chunks') && carriesBinary(res))
      return this.#chunks(res, plaintext, encoding);
    const jwe = this.#seal(res, 'body', plaintext, encoding);
    res.setHeader('content-type', JOSE);
    return jwe;
  }

  empty(res: ServerResponse): void {
    res.setHeader(SEALED_RESPONSE, String(this.#seal(res, 'empty', '')));
    res.removeHeader('content-type');
  }

  begin(res: ServerResponse, wire: Wire, form: 'stream' | 'frames'): BodyWriter {
    const streamKey = randomBytes(KEY_BYTES);
    res.setHeader(SEALED_RESPONSE, String(this.#seal(res, form, streamKey)));
    // Node stops choosing this by itself once a Content-Length has been removed.
    if (res.useChunkedEncodingByDefault) res.setHeader('transfer-encoding', 'chunked');
    if (form === 'stream') {
      res.setHeader('content-type', OCTET_STREAM);
      return new ChunkedBody(streamKey, wire);
    }
    res.setHeader('content-type', 'text/event-stream');
    // A proxy that compresses or buffers the frames would hold them back.
    res.setHeader('cache-control', 'no-store, no-transform');
    res.setHeader('x-accel-buffering', 'no');
    return new FramedBody(streamKey, res, wire);
  }

  /** The JWE is in the body, so that a page that can read small answers can read large ones too. */
  #chunks(res: ServerResponse, plaintext: Buffer | string, encoding?: 'gzip'): Buffer {
    const streamKey = randomBytes(KEY_BYTES);
    const jwe = this.#seal(res, 'chunks', streamKey, encoding);
    res.setHeader('content-type', OCTET_STREAM);
    const bytes = typeof plaintext === 'string' ? Buffer.from(plaintext) : plaintext;
    return Buffer.concat([Buffer.from(`${String(jwe)}\n`), ...wholeInChunks(streamKey, bytes)]);
  }

  #seal(
    res: ServerResponse,
    form: string,
    plaintext: Buffer | string,
    encoding?: 'gzip',
  ): string | Buffer {
    const { jti, target, keep } = this.#claims;
    const innerHeaders = this.accepts('headers') ? this.#settings.innerHeaders : undefined;
    const headerLine = innerHeaders?.takeFrom(res);
    const cty = res.getHeader('content-type');
    const query = splitTarget(target)[1].slice(1);
    if (query) new SealedQuery(query).hideFrom(res);
    return sealDirect(
      this.#key,
      {
        alg: 'dir',
        enc: 'A256GCM',
        typ: 'sealed-response',
        jti,
        status: res.statusCode,
        iat: this.#settings.now(),
        form,
        cty,
        encoding,
        notBegun: keep && wasNotBegun(res) ? true : undefined,
        inner: innerHeaders?.added,
        headers: headerLine && true,
      },
      headerLine ? Buffer.concat([headerLine, Buffer.from(plaintext)]) : plaintext,
    );
  }
}
