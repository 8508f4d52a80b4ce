/** Reads an answer's text piece by piece. */
export function textReader({ body }) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  const next = async () => (await reader.read()).value;
  async function rest() {
    const text = await next();
    return text === undefined ? '' : text + (await rest());
  }
  return { next, rest };
}

/** A `fetch` that remembers its last answer. `form()` is what its Sealed-Response header names. */
export function watchedFetch() {
  const watched = async (url, init) => (watched.last = await fetch(url, init));
  watched.form = () => {
    const [header] = watched.last.headers.get('sealed-response').split('.');
    return JSON.parse(Buffer.from(header, 'base64url')).form;
  };
  return watched;
}
