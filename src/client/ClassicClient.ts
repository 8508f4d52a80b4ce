import { ClassicCipher } from '../crypto/ClassicCipher.ts';
import { isJsonType, X_ENCRYPTED } from '../lib/http.ts';
import { ClientError } from './ClientError.ts';
import { decryptedResponse } from './decrypted-response.ts';
import { errorName, invalidResponse, unencrypted } from './failures.ts';
import type { Mode, PlainRequest } from './mode.ts';
import { Upload } from './Upload.ts';

type WholeRequest = PlainRequest & { body: Uint8Array | undefined };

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

function readWhole(upload: Upload, contentType: string): Promise<Uint8Array | undefined> {
  const why = 'Classic encryption cannot stream';
  if (isJsonType(contentType) || MAY_BE_JSON.test(contentType)) return upload.whole(why);
  throw new ClientError('UnsupportedPayload', `${why}, and carries only JSON`);
}

async function refusedSecret(response: Response): Promise<boolean> {
  return (
    response.status === 400 &&
    !response.headers.has(X_ENCRYPTED) &&
    errorName(await response.clone().text()) === 'DecryptionFailed'
  );
}

export class ClassicClient implements Mode {
  /** The secret that the service last answered with comes first. */
  #ciphers: ClassicCipher[];

  constructor(secrets: readonly string[]) {
    this.#ciphers = secrets.map((secret) => new ClassicCipher(secret));
  }

  async exchange(request: PlainRequest): Promise<Response> {
    const { body: given, headers } = request;
    const contentType = headers.get('content-type') ?? '';
    const body = given instanceof Upload ? await readWhole(given, contentType) : given;
    if (body && !isJson(body, contentType))
      throw new ClientError('UnsupportedPayload', 'Classic encryption carries only JSON');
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
    const { url, method, headers, body } = request;
    const envelope = body && (await cipher?.encrypt(body));
    const response = await request.send(url.href, { method, headers, body: envelope });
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
      return decryptedResponse(response, plaintext, 'application/json; charset=utf-8');
    }
    throw invalidResponse(response, 'the secret is wrong, or the answer was changed');
  }
}
