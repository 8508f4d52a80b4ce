// Keys as people hold them. Env files, YAML, JSON and secret managers each change a key's text in
// their own way, and every reader of keys undoes that here. The client uses it, so it stays small.
import type { JWK } from 'jose';
import { decodeBase64, encodeBase64 } from './platform/index.ts';

const PEM_BLOCK = /-----BEGIN ([A-Z\d ]+)-----((?:(?!-----BEGIN ).)*?)-----END \1-----/g;
/** OpenSSL's older form of a protected key names its cipher in two lines before the base64. */
const CIPHER_LINES = /^ *(Proc-Type: 4,ENCRYPTED) *(DEK-Info: \S+)/;
const QUOTE_OR_SPACE = /[\s"'`‘’“”„]/;
/** The line that `sealwire keygen --type sealed` prints for clients. */
export const PUBLIC_LINE = /^[ \t\uFEFF]*(?:export )?PUBLIC_JWK ?=(.*)/m;
const DER = { integer: 0x02, octets: 0x04, sequence: 0x30 };

/** White space of any kind, and line breaks that are spelled out as `\n`, become spaces. */
export function onOneLine(text: string): string {
  return text.replace(/\\{1,8}[nrt]|\s/g, ' ');
}

/** A key that has been commented out must not be taken for the current one. */
export function withoutComments(text: string): string {
  return text.replace(/^[ \t\uFEFF]*#.*/gm, '');
}

export function unquoted(text: string): string {
  let [start, end] = [0, text.length];
  while (QUOTE_OR_SPACE.test(text.charAt(start))) start++;
  while (QUOTE_OR_SPACE.test(text.charAt(end - 1))) end--;
  return text.slice(start, end);
}

function formatPem(label: string, body: string): string {
  const [cipherLines = '', type, cipher] = CIPHER_LINES.exec(body) ?? [];
  const base64 = body.slice(cipherLines.length).replace(/[ \\]/g, '');
  const headers = cipherLines && `${type}\n${cipher}\n\n`;
  const lines = base64.replace(/.{1,64}/g, '$&\n');
  return `-----BEGIN ${label}-----\n${headers}${lines}-----END ${label}-----`;
}

/** A file may also hold a curve's parameters, the other half, or certificates. */
function pemIn(text: string): string | undefined {
  const blocks = [...onOneLine(text).matchAll(PEM_BLOCK)];
  for (const kind of ['PRIVATE KEY', 'PUBLIC KEY', 'CERTIFICATE']) {
    const [, label, body = ''] = blocks.find((block) => block[1]?.endsWith(kind)) ?? [];
    if (label) return formatPem(label, body);
  }
  return undefined;
}

/** Says where JSON that was edited by hand has the usual slip, without quoting any of it. */
export function trailingComma(text: string): string | undefined {
  const index = withoutComments(text).search(/,\s*[\]}]/);
  if (index < 0) return undefined;
  const lines = withoutComments(text)
    .slice(0, index + 1)
    .split(/\r\n?|\n/);
  return `is not valid JSON: remove the comma at line ${lines.length}, column ${lines.at(-1)?.length}`;
}

/** A JWK or a set of them, also with the backslashes that it gets inside a quoted string. */
export function jsonIn(text: string): (JWK & { keys?: JWK[] }) | undefined {
  const json = unquoted(text);
  if (!json.startsWith('{')) return undefined;
  for (const spelling of [json, onOneLine(json).replaceAll('\\"', '"')]) {
    try {
      return JSON.parse(spelling) as JWK;
    } catch {
      // The parser's message would quote the key.
    }
  }
  return undefined;
}

/** Either alphabet, with or without padding and line breaks. */
export function base64In(text: string): Uint8Array | undefined {
  const compact = unquoted(onOneLine(text)).replace(/[ =]/g, '');
  return decodeBase64(compact.replaceAll('+', '-').replaceAll('/', '_'), 'base64url');
}

/** A PEM that has lost its first and last lines still shows its kind in its first members. */
function derLabel(der: Uint8Array): string | undefined {
  const [tag, length = 0] = der;
  if (tag !== DER.sequence) return undefined;
  const lengthBytes = length < 0x80 ? 0 : length - 0x80;
  const [first, firstLength, , second] = der.subarray(2 + lengthBytes);
  if (first === DER.sequence) return 'PUBLIC KEY';
  if (first !== DER.integer) return undefined;
  // A private key begins with a version number of one byte.
  if (firstLength !== 1) return 'RSA PUBLIC KEY';
  if (second === DER.sequence) return 'PRIVATE KEY';
  return second === DER.octets ? 'EC PRIVATE KEY' : 'RSA PRIVATE KEY';
}

/** A key file in DER, as base64. Text can begin as DER does, but holds no control character. */
export function derAsText(bytes: Uint8Array): string | undefined {
  const isDer = derLabel(bytes) && bytes.some((byte) => byte < 0x09);
  return isDer ? encodeBase64(bytes, 'base64') : undefined;
}

function keyIn(text: string): string | JWK | undefined {
  const key = pemIn(text) ?? jsonIn(PUBLIC_LINE.exec(text)?.[1] ?? text);
  if (key) return key;
  const bytes = base64In(text);
  if (!bytes) return undefined;
  const label = derLabel(bytes);
  if (label) return formatPem(label, encodeBase64(bytes, 'base64'));
  const decoded = withoutComments(new TextDecoder().decode(bytes));
  return pemIn(decoded) ?? jsonIn(decoded);
}

export function isForSignatures({ use, alg = '', key_ops: operations = [] }: JWK): boolean {
  const signs = operations.some((operation) => operation === 'sign' || operation === 'verify');
  return use === 'sig' || signs || /^([REP]S\d|Ed)/.test(alg);
}

/**
 * Gives well-formed PEM text or a JWK, or `undefined` if `source` holds neither. From a set of
 * JWKs it takes the first that is not for signatures.
 */
export function readKey(source: string | Uint8Array | JWK): string | JWK | undefined {
  if (source instanceof Uint8Array)
    return readKey(derAsText(source) ?? new TextDecoder().decode(source));
  const key = typeof source === 'string' ? keyIn(withoutComments(source)) : source;
  const keys = (key as { keys?: JWK[] } | undefined)?.keys;
  return Array.isArray(keys) ? keys.find((jwk) => !isForSignatures(jwk)) : key;
}
