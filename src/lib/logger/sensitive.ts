export const MASK = '***';

// These are tried on a name in lower case and without separators: X-Api-Key is xapikey.
const SENSITIVE_NAME =
  /authorization|cookie|passw(or)?d|passphrase|credential|(secret|token|jwt|pwd)$|(api|access|encryption|master|new|private|secret|signing)key$|^(key|pass|auth|bearer|(raw)?body|query(string)?|rawheaders)$/;
/** Masked unless they are numbers, as `inputTokens` is. */
const SENSITIVE_PLURAL = /(secret|token|(api|access|encryption|private|secret|signing)key)s$/;
// V8 quotes a little of the text that it could not parse.
const JSON_EXCERPT = /Unexpected token .{0,99}? is not valid JSON|".{0,99}?" is not valid JSON/gs;
const URL_CREDENTIALS = /(?<=:\/\/)[^\s/?#"]+(?=@)/g;

export function isSensitive(name: string, value: unknown): boolean {
  const plain = name.toLowerCase().replace(/[^a-z]/g, '');
  return SENSITIVE_NAME.test(plain) || (SENSITIVE_PLURAL.test(plain) && typeof value !== 'number');
}

/** Each secret also as a URL and as JSON spell it. Longest first, since one may contain another. */
export function spellings(secrets: readonly string[]): string[] {
  const all = secrets.flatMap((secret) => [
    secret,
    // By way of bytes, since half a surrogate pair cannot be encoded.
    encodeURIComponent(Buffer.from(secret).toString()),
    JSON.stringify(secret).slice(1, -1),
  ]);
  return [...new Set(all)].sort((a, b) => b.length - a.length);
}

export function maskSecrets(text: string, secrets: readonly string[]): string {
  return secrets.reduce((rest, secret) => rest.replaceAll(secret, MASK), text);
}

export function redactText(text: string, secrets: readonly string[]): string {
  return maskSecrets(text, secrets)
    .replace(JSON_EXCERPT, 'Invalid JSON')
    .replace(URL_CREDENTIALS, MASK);
}
