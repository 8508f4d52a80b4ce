// What becomes of a key's text on its way through env files, YAML, editors and secret managers.
const base64 = (text) => Buffer.from(text).toString('base64');

const ANY_TEXT = {
  'as it was written': (text) => text,
  'with CRLF': (text) => text.replaceAll('\n', '\r\n'),
  'with CR': (text) => text.replaceAll('\n', '\r'),
  'with \\n spelled out': (text) => text.replaceAll('\n', '\\n'),
  'with \\r\\n spelled out': (text) => text.replaceAll('\n', '\\r\\n'),
  'with \\n escaped twice': (text) => text.replaceAll('\n', '\\\\n'),
  'with spaces for line breaks': (text) => text.replaceAll('\n', ' '),
  'with no line breaks': (text) => text.replaceAll('\n', ''),
  'in single quotes': (text) => `'${text}'`,
  'in curly quotes': (text) => `“${text}”`,
  'as a JSON string': (text) => JSON.stringify(text),
  'after a BOM': (text) => `\uFEFF${text}`,
  'below an older key that is commented out': (text) =>
    `# -----BEGIN PRIVATE KEY-----\n# AAAA\n# -----END PRIVATE KEY-----\n${text}`,
  indented: (text) => text.replace(/^/gm, '\t  '),
  'in base64': base64,
  'in wrapped base64': (text) => base64(text).replace(/.{76}/g, '$&\n'),
};

/** `[name, text]` for each spelling of a `KeyObject`, as PEM of each of `types` and as a JWK. */
export function spellings(key, ...types) {
  const jwk = key.export({ format: 'jwk' });
  const forms = [
    ...types.map((type) => [`${type} PEM`, key.export({ format: 'pem', type })]),
    ['a JWK', JSON.stringify(jwk, null, 2)],
    ['a set of JWKs', JSON.stringify({ keys: [jwk] }, null, 2)],
  ];
  return [
    ...forms.flatMap(([form, text]) =>
      Object.entries(ANY_TEXT).map(([name, respell]) => [`${form} ${name}`, respell(text)]),
    ),
    ...types.flatMap((type) =>
      ['base64', 'base64url'].map((alphabet) => [
        `${type} as bare ${alphabet}`,
        key.export({ format: 'der', type }).toString(alphabet),
      ]),
    ),
  ];
}
