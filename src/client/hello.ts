// The hello: a sealed request that runs no handler, and tells the time and what the service can do.
import { NEWER_SEALED_HEADERS, SEALABLE_HEADERS, type Greeting } from '../exchange/protocol.ts';
import { ClientError, detailsOf } from './ClientError.ts';
import { Moment } from './Moment.ts';
import type { RequestToSeal } from './seal-request.ts';
import type { Answer } from './send-sealed.ts';

/** How version 1.0.0 refuses a hello, whose sealed method is not the one on the wire. */
const VERSION_1_0_REFUSALS = ['InvalidSealedRequest', 'ClockSkew'];

/** A replay store that a greeting has named. */
export interface KnownStore {
  id: string;
  /** Its age at some time between `askedAt` and `answeredAt`. */
  ageMs: number;
  askedAt: Moment;
  answeredAt: Moment;
  /** When it last gave a sign of life. */
  heardAt: Moment;
}

/** Stands in for the greeting before any hello, and for that of version 1.0.0, which gives none. */
export const NO_FEATURES: Greeting = { features: [], headers: [] };

/**
 * A hello takes the path and the plain headers of the call that needs it, since a gateway may demand
 * them. It travels as a GET but is sealed as OPTIONS, so that version 1.0.0 runs no handler for it.
 */
export function helloRequest(
  call: { path: string; headers: Headers },
  sealedHeaders: readonly string[],
  hello: object = {},
): RequestToSeal {
  const outer = new Headers(call.headers);
  const withheld = [...sealedHeaders, ...NEWER_SEALED_HEADERS, ...SEALABLE_HEADERS, 'content-type'];
  for (const name of withheld) outer.delete(name);
  const claims = { method: 'OPTIONS', hello };
  return { method: 'GET', target: call.path, inner: undefined, outer, body: undefined, claims };
}

export async function readGreeting({ response, refusal = '', text }: Answer): Promise<Greeting> {
  if (response.status === 200) return (await response.json()) as Greeting;
  if (response.status === 400 && VERSION_1_0_REFUSALS.includes(refusal)) return NO_FEATURES;
  const message = `The service refused the hello: ${response.status} ${refusal}`.trim();
  throw new ClientError('InvalidResponse', message, detailsOf(response, text));
}

/** Notes when the greeting named its store, so call this as soon as the greeting has arrived. */
export function storeOf({ store }: Greeting, askedAt: Moment): KnownStore | undefined {
  const answeredAt = new Moment();
  return store && { ...store, askedAt, answeredAt, heardAt: answeredAt };
}
