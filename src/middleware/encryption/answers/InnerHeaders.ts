import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { INNER_HEADERS } from '../../../exchange/answer-forms.ts';

/** Proxies and browsers act on these, so an answer keeps them outside even if requests seal them. */
const NEEDED_OUTSIDE =
  /^(?:cache-control|connection|content-(?:type|length|encoding)|set-cookie|transfer-encoding|vary|access-control-.*)$/;

/** The headers of an answer that travel inside its encryption. */
export class InnerHeaders {
  /** The names beside the standard ones. Each answer lists them, for its client to discard outside. */
  readonly added: readonly string[];
  readonly #names: readonly string[];

  constructor(sealedHeaders: readonly string[]) {
    const lowerCase = sealedHeaders.map((name) => name.toLowerCase());
    this.added = lowerCase.filter((name) => !NEEDED_OUTSIDE.test(name));
    this.#names = [...INNER_HEADERS, ...this.added];
  }

  /** Removes them from `res`, and gives them as the line that goes ahead of the plaintext. */
  takeFrom(res: ServerResponse): Buffer | undefined {
    let taken: OutgoingHttpHeaders | undefined;
    for (const name of this.#names) {
      const value = res.getHeader(name);
      if (value === undefined) continue;
      taken = { ...taken, [name]: [value].flat().join(', ') };
      res.removeHeader(name);
    }
    return taken && Buffer.from(`${JSON.stringify(taken)}\n`);
  }
}
