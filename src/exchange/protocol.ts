// What the service and its client agree on. Runs in browsers too.
//
// The words that both sides use:
// - A channel is a key that one client shares with the service. `Sealed-Key` carries it, encrypted.
// - The claims are what `Sealed-Request` holds: a request's id (`jti`), time (`iat`), method, path,
//   query and sealed headers.
// - A hello is a sealed request that runs no handler. Its answer is the greeting.
// - A ticket takes the place of the encrypted key in a forward-secret channel.
// - A write is a request that may change something. The replay store lets it run at most once.
// - A kept write is one that may be retried: the service keeps its answer for the later attempts.

export const SEALED_KEY = 'sealed-key';
export const SEALED_REQUEST = 'sealed-request';
export const SEALED_RESPONSE = 'sealed-response';
export const JOSE = 'application/jose';

/** In the sealed exchange these travel inside `Sealed-Request`, and count only from there. */
export const SEALED_HEADERS: readonly string[] = [
  'authorization',
  'x-encryption-key',
  'range',
  'if-match',
  'if-none-match',
  'if-modified-since',
  'if-unmodified-since',
  'if-range',
];

/** The same, but version 1.0.0 refuses these sealed, so a client waits for the greeting to name them. */
export const NEWER_SEALED_HEADERS: readonly string[] = ['content-encoding'];

/** Sealed if the greeting names them. The service also takes them in plaintext, as 1.0.0 sends them. */
export const SEALABLE_HEADERS: readonly string[] = ['x-internal-authorization', 'last-event-id'];

/** These carry or route the request, or name its sender, so a client must not seal them. */
export const OUTER_HEADERS =
  /^(host|origin|connection|transfer-encoding|content-(length|type)|sealed-.*|forwarded|x-forwarded-.*)$/i;

/** The service's answer to a hello. */
export interface Greeting {
  features: readonly string[];
  /** The header names that it takes sealed. */
  headers: readonly string[];
  /** The replay store that a write must name to have its answer kept. */
  store?: { id: string; ageMs: number };
  /** The forward-secret channel, if the hello carried a key. */
  channel?: { encapsulation: string; ticket: string };
}

/** With these a proxy could change a sealed request's method, so they never count from outside. */
export const METHOD_OVERRIDES: readonly string[] = [
  'x-http-method-override',
  'x-http-method',
  'x-method-override',
];

export const MAX_CLOCK_SKEW_SECONDS = 60;

/** No write begins to run this long after its date. */
export const WRITE_LIFE_SECONDS = 150;

/** The `typ` of a write that may be retried. Version 1.0.0 would keep no answer, and so must refuse it. */
export const KEPT_REQUEST_TYPE = 'sealed-kept-request';

/** The client sends a larger body in chunks, if the service takes them. */
export const MAX_WHOLE_BODY_BYTES = 1024 ** 2;

/** How long the ticket of a forward-secret channel is good for. */
export const TICKET_LIFE_MS = 3_600_000;

export const nowInSeconds = (): number => Math.floor(Date.now() / 1000);
