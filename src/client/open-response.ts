import { KEY_BYTES } from '../crypto/gcm.ts';
import type { GcmKey } from '../crypto/platform/index.ts';
import { INNER_HEADERS, OCTET_STREAM, type AnswerFeature } from '../exchange/answer-forms.ts';
import { JOSE, SEALED_REQUEST, SEALED_RESPONSE } from '../exchange/protocol.ts';
import { isBodiless } from '../lib/http.ts';
import { CHANGED, inflate, openChunks, streamedBody, wholeBody } from './answer-body.ts';
import { openCompact, type Opened } from './compact-jwe.ts';
import { decryptedResponse } from './decrypted-response.ts';
import { invalidResponse, unencrypted } from './failures.ts';
import { openFrames } from './open-frames.ts';
import type { Attempt } from './seal-request.ts';

/** The `accepts` claim: what this client reads beside the forms that every client does. */
export const ACCEPTS: readonly AnswerFeature[] = [
  'frames',
  'chunks',
  'headers',
  ...('DecompressionStream' in globalThis ? (['gzip'] as const) : []),
];

/** The longest header line that nginx and Apache take unless they are told otherwise, less its name. */
const USUAL_HEADER_LIMIT = 8170;
const NEWLINE = 0x0a;

/** An answer's JWE, and the forms that fit where it was. */
interface Found {
  jwe: string;
  forms: string[];
  /** What follows the JWE in the body. */
  chunks?: Uint8Array;
}

function splitLine(bytes: Uint8Array): [line: string, rest: Uint8Array] {
  const end = Math.max(bytes.indexOf(NEWLINE), 0);
  return [new TextDecoder().decode(bytes.subarray(0, end)), bytes.subarray(end + 1)];
}

function sizeHint({ status }: Response, sent: Headers): string {
  const { length } = sent.get(SEALED_REQUEST) ?? '';
  return length > USUAL_HEADER_LIMIT && (status === 400 || status === 431)
    ? `. The query and sealed headers make a Sealed-Request header of ${length} bytes, which may be over a proxy's or the service's limit`
    : '';
}

async function findJwe(wire: Response, { method, headers }: Attempt): Promise<Found> {
  const isEmpty = isBodiless(method, wire.status);
  const inHeader = wire.headers.get(SEALED_RESPONSE);
  if (inHeader !== null)
    return { jwe: inHeader, forms: isEmpty ? ['empty'] : ['stream', 'frames'] };

  const type = wire.headers.get('content-type') ?? '';
  if (type.startsWith(JOSE)) return { jwe: await wire.text(), forms: ['body'] };
  if (type.startsWith('text/event-stream')) {
    // It may never end.
    await wire.body?.cancel();
    throw unencrypted(wire, '', '. It is an event stream without a Sealed-Response header');
  }
  const bytes = new Uint8Array(await wire.arrayBuffer());
  const [jwe, chunks] = splitLine(bytes);
  // A JWE begins with `{"` in base64.
  if (type.startsWith(OCTET_STREAM) && jwe.startsWith('eyJ'))
    return { jwe, forms: ['chunks'], chunks };
  throw unencrypted(wire, new TextDecoder().decode(bytes), sizeHint(wire, headers));
}

/** Splits a JWE's plaintext into the inner headers and what follows them. */
function innerHeaders({ header, plaintext }: Opened): [Record<string, string>, Uint8Array] {
  if (header.headers !== true) return [{}, plaintext];
  const [line, rest] = splitLine(plaintext);
  return [JSON.parse(line) as Record<string, string>, rest];
}

/** In the form `body`, `content` is the body itself. In the others, it is the key that decrypts the body. */
async function openBody(
  wire: Response,
  { form, encoding }: Opened['header'],
  content: Uint8Array,
  chunks: Uint8Array | undefined,
): Promise<Uint8Array | ReadableStream<Uint8Array> | null> {
  if (form === 'empty') return null;
  if (form !== 'body' && content.length !== KEY_BYTES) throw invalidResponse(wire, CHANGED);
  if (form === 'stream') return streamedBody(wire, (data) => openChunks(wire, data, content));
  if (form === 'frames') return streamedBody(wire, (data) => openFrames(wire, data, content));
  const body = chunks ? await wholeBody(openChunks(wire, [chunks], content)) : content;
  return encoding === 'gzip' ? inflate(wire, body) : body;
}

/** Gives the answer only if the service sealed it for this very attempt. */
export async function openResponse(
  wire: Response,
  key: GcmKey,
  attempt: Attempt,
  sealedQuery: string,
): Promise<{ response: Response; iat: number; form: string; notBegun: boolean }> {
  const { jwe, forms, chunks } = await findJwe(wire, attempt);
  const opened = await openCompact(key, jwe, 'sealed-response');
  const { jti, status, iat, cty, inner, form: claimedForm } = opened?.header ?? {};
  const form = forms.find((each) => each === claimedForm);
  const fits = jti === attempt.jti && status === wire.status && typeof iat === 'number';
  if (!opened || !form || !fits) {
    if (!wire.bodyUsed) await wire.body?.cancel();
    throw invalidResponse(wire, CHANGED);
  }

  const [headers, content] = innerHeaders(opened);
  const body = await openBody(wire, opened.header, content, chunks);
  const contentType = typeof cty === 'string' ? cty : undefined;
  const response = decryptedResponse(wire, body, contentType, sealedQuery);
  // A service that sends `inner` seals these headers, so any that came in plaintext are a proxy's.
  if (Array.isArray(inner))
    for (const name of [...INNER_HEADERS, ...(inner as string[])]) response.headers.delete(name);
  for (const [name, value] of Object.entries(headers)) response.headers.set(name, value);
  return { response, iat, form, notBegun: opened.header.notBegun === true };
}
