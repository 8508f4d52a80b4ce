import { MAX_CLOCK_SKEW_SECONDS } from '../exchange/protocol.ts';
import type { Channel } from './channel.ts';
import { errorName } from './failures.ts';
import type { PlainRequest } from './mode.ts';
import { openResponse } from './open-response.ts';
import { sealRequest, type RequestToSeal } from './seal-request.ts';

/** An answer that the service sealed. */
export interface Answer {
  response: Response;
  /** The id of the request that it answers. */
  jti: string;
  /** The error's name, if the status is 400 or more. It may be a handler's own. */
  refusal?: string;
  /** That error's body. */
  text?: string;
  /** The service refused a write before its handler, for a temporary cause such as a rate limit. */
  notBegun?: boolean;
}

/** One round trip. Its answer also sets the channel's clock. */
export async function sendSealed(
  channel: Channel,
  { url, send }: PlainRequest,
  request: RequestToSeal,
): Promise<Answer> {
  const attempt = await sealRequest(channel, request);
  const { jti, method, headers, body, streaming } = attempt;
  const wire = await send(url.origin + url.pathname, { method, headers, body, ...streaming });
  const { response, iat, form, notBegun } = await openResponse(
    wire,
    channel.key,
    attempt,
    url.search,
  );
  channel.clock.set(iat);

  if (response.status < 400 || (form !== 'body' && form !== 'empty')) return { response, jti };
  const text = await response.clone().text();
  // The answer to HEAD has no body to name the error, so the two times must tell.
  const skewed = response.status === 400 && Math.abs(iat - attempt.iat) > MAX_CLOCK_SKEW_SECONDS;
  return {
    response,
    jti,
    text,
    notBegun,
    refusal: form === 'empty' && skewed ? 'ClockSkew' : errorName(text),
  };
}
