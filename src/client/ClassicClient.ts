import { ClassicCipher } from '../crypto/classic.ts';
import { join } from '../crypto/bytes.ts';
import { isJsonType, isWrite, X_ENCRYPTED } from '../lib/http.ts';
import {
  errorName,
  invalidResponse,
  isTransient,
  TRANSIENT_STATUSES,
  unencrypted,
  unsupported,
} from './failures.ts';
import type { PlainRequest } from './request.ts';
import { withMembers } from './response.ts';
import { Retries, retryAfterOf } from './Retries.ts';
import { piecesOf, readUpTo } from './wire.ts';

type WholeRequest = PlainRequest & { body: Uint8Array | undefined };

/** A body becomes one string, and a much longer one would end the process. */
const MAX_BODY_MIB = 256;
/** `fetch` types a string as text/plain, so that counts too if it is JSON. */
const MAY_BE_JSON = /^(text\/plain|$)/i;

function isJson(body: Uint8Array, contentType: string): boolean {
  if (isJsonType(contentType)) return true;
  try {
    JSON.parse(new TextDecoder().decode(body));
    return MAY_BE_JSON.test(contentType);
  } catch {
    return false;
  }
}

async function readWhole(
  body: Blob | ReadableStream<Uint8Array>,
  contentType: string,
): Promise<Uint8Array> {
  const why = 'Classic encryption cannot stream';
  if (!isJsonType(contentType) && !MAY_BE_JSON.test(contentType))
    throw unsupported(`${why}, and carries only JSON`);
  const { read, cancel } = piecesOf({ body: body instanceof Blob ? body.stream() : body });
  const { pieces, isAll } = await readUpTo(read, MAX_BODY_MIB * 1024 ** 2);
  if (isAll) return join(pieces);
  cancel();
  throw unsupported(`${why}, so a body must go whole, and this one is over ${MAX_BODY_MIB} MiB`);
}

function decryptedResponse(wire: Response, plaintext: Uint8Array): Response {
  const { status, statusText, url } = wire;
  const headers = new Headers(wire.headers);
  for (const name of ['content-encoding', X_ENCRYPTED]) headers.delete(name);
  headers.set('content-type', 'application/json; charset=utf-8');
  headers.set('content-length', String(plaintext.length));
  return withMembers(new Response(plaintext as BodyInit, { status, statusText, headers }), { url });
}

async function refusedSecret(response: Response): Promise<boolean> {
  return (
    response.status === 400 &&
    !response.headers.has(X_ENCRYPTED) &&
    errorName(await response.clone().text()) === 'DecryptionFailed'
  );
}

export class ClassicClient {
  /** The secret that the service last answered with comes first. */
  #ciphers: ClassicCipher[];
  readonly #fetcher: typeof fetch;
  readonly #retries: number;

  constructor(secrets: readonly string[], fetcher: typeof fetch, retries: number) {
    this.#fetcher = fetcher;
    this.#retries = retries;
    this.#ciphers = secrets.map((secret) => new ClassicCipher(secret));
  }

  /** Only a read is sent again: nothing keeps a classic write from running twice. */
  async fetch(request: PlainRequest): Promise<Response> {
    const retries = new Retries(isWrite(request.method) ? 0 : this.#retries, request.signal);
    for (;;) {
      try {
        const response = await this.#exchange(request);
        const saysLater = TRANSIENT_STATUSES.includes(response.status);
        if (!saysLater || !(await retries.pause(response.headers.get('retry-after'))))
          return response;
        response.body?.cancel().catch(() => undefined);
      } catch (error) {
        if (!isTransient(error) || !(await retries.pause(retryAfterOf(error)))) throw error;
      }
    }
  }

  async #exchange(request: PlainRequest): Promise<Response> {
    const { body: given, headers } = request;
    const contentType = headers.get('content-type') ?? '';
    const whole =
      given instanceof Blob || given instanceof ReadableStream
        ? await readWhole(given, contentType)
        : given;
    const body = whole?.length ? whole : undefined;
    headers.delete('content-length');
    if (body && !isJson(body, contentType))
      throw unsupported('Classic encryption carries only JSON');
    headers.set(X_ENCRYPTED, 'true');
    if (body) headers.set('content-type', 'text/plain');

    const response = await this.#send({ ...request, body }, this.#ciphers);
    if (response.headers.has(X_ENCRYPTED)) return this.#open(response);
    if (response.type === 'opaqueredirect') throw unencrypted(response, '');
    const text = response.ok ? await response.clone().text() : '';
    if (text) throw unencrypted(response, text);
    return response;
  }

  /** No handler has run for an envelope that did not open, so the next secret may be tried. */
  async #send(request: WholeRequest, [cipher, ...others]: ClassicCipher[]): Promise<Response> {
    const { url, method, headers, body, passedOn } = request;
    const envelope = body && (await cipher?.encrypt(body));
    const response = await this.#fetcher.call(undefined, url.href, {
      ...passedOn,
      redirect: 'manual',
      method,
      headers,
      body: envelope,
    });
    const retry = others.length > 0 && (await refusedSecret(response));
    return retry ? this.#send(request, others) : response;
  }

  async #open(response: Response): Promise<Response> {
    const envelope = await response.text();
    const ciphers = this.#ciphers;
    for (const cipher of ciphers) {
      const plaintext = await cipher.decrypt(envelope).catch(() => undefined);
      if (!plaintext) continue;
      this.#ciphers = [cipher, ...ciphers.filter((other) => other !== cipher)];
      return decryptedResponse(response, plaintext);
    }
    throw invalidResponse(response, 'the secret is wrong, or the answer was changed');
  }
}
