import { isWrite, MAX_CLOCK_SKEW_SECONDS, METHOD_OVERRIDES } from '../exchange/protocol.ts';
import type { Channel } from './channel.ts';
import { ClientError } from './ClientError.ts';
import { errorName, type Mode, type PlainRequest } from './exchange.ts';
import { openResponse } from './open-response.ts';
import { sealRequest, type Unsealed } from './seal-request.ts';

const CHANNEL_LIFE_MS = 3_600_000;
/** A proxy can forward a write and then provoke one of these with its copy. */
const DOUBTFUL = ['Replayed', 'ClockSkew', 'ReplayCheckUnavailable'];

type Call = Unsealed & Pick<PlainRequest, 'url' | 'send'>;

interface Answer {
  response: Response;
  /** The name and text of an error that the service sealed. */
  refusal?: string;
  text?: string;
}

function outcomeUnknown(why: string, details: object): ClientError {
  const message = `The outcome is unknown: the write may or may not have been carried out. ${why}`;
  return new ClientError('OutcomeUnknown', message, details);
}

/** The answer to HEAD has no body to name the error. */
function isUnknownKey(error: unknown, method: string): error is ClientError {
  return (
    error instanceof ClientError &&
    error.code === 'UnencryptedResponse' &&
    (method === 'HEAD' ? error.status === 400 : errorName(error.text) === 'UnknownKey')
  );
}

export class SealedClient implements Mode {
  readonly #basePath: string;
  readonly #sealedHeaders: readonly string[];
  readonly #openChannel: () => Promise<Channel>;
  #current: { channel: Promise<Channel>; openedAt: number } | undefined;

  constructor(
    basePath: string,
    sealedHeaders: readonly string[],
    openChannel: () => Promise<Channel>,
  ) {
    this.#basePath = basePath;
    this.#sealedHeaders = sealedHeaders;
    this.#openChannel = openChannel;
  }

  async exchange({ url, method, headers: outer, body, send }: PlainRequest): Promise<Response> {
    const inner = Object.fromEntries(
      [...outer].filter(([name]) => this.#sealedHeaders.includes(name)),
    );
    for (const name of Object.keys(inner)) outer.delete(name);
    const override = METHOD_OVERRIDES.find((name) => outer.has(name));
    if (override) {
      const message = `The service ignores ${override} unless it is sealed: use the real method, or name the header in sealedHeaders on both sides`;
      throw new ClientError('UnsupportedPayload', message);
    }
    const path = url.pathname.slice(this.#basePath.length) || '/';
    const call = { url, send, method, target: path + url.search, inner, outer, body };

    // What a fast clock has dated can be replayed when that time comes. So until the service has
    // told the time, nothing is sent that a proxy could not have sent by itself.
    const isPublicRead = !isWrite(method) && !url.search && Object.keys(inner).length === 0;
    let channel = await this.#channel();
    if (!channel.clock.isKnown && !isPublicRead) {
      const probe = { ...call, method: 'HEAD', target: path, inner: {}, body: undefined };
      [channel] = await this.#sendToKnownKey(channel, probe);
    }
    return isWrite(method) ? this.#write(channel, call) : this.#read(channel, call);
  }

  async #read(first: Channel, call: Call): Promise<Response> {
    const [channel, { response, refusal }] = await this.#sendToKnownKey(first, call);
    return refusal === 'ClockSkew' ? (await this.#send(channel, call)).response : response;
  }

  async #write(channel: Channel, call: Call): Promise<Response> {
    const {
      response,
      refusal = '',
      text,
    } = await this.#send(channel, call).catch((cause: unknown) => {
      if (!(cause instanceof ClientError)) throw cause;
      throw outcomeUnknown(cause.message, { status: cause.status, text: cause.text, cause });
    });
    if (!DOUBTFUL.includes(refusal)) return response;
    throw outcomeUnknown(`The service answered ${refusal}`, { status: response.status, text });
  }

  /** For safe requests alone: after `UnknownKey`, sends once more on a new channel. */
  async #sendToKnownKey(channel: Channel, call: Call): Promise<[Channel, Answer]> {
    try {
      return [channel, await this.#send(channel, call)];
    } catch (error) {
      if (!isUnknownKey(error, call.method)) throw error;
      const renewed = await this.#channel();
      if (channel.clock.isKnown) renewed.clock.set(channel.clock.now());
      return [renewed, await this.#send(renewed, call)];
    }
  }

  async #send(channel: Channel, call: Call): Promise<Answer> {
    const attempt = await sealRequest(channel, call);
    const { method, headers, body } = attempt;
    const wire = await call.send(call.url.origin + call.url.pathname, { method, headers, body });
    const { response, iat, form } = await openResponse(
      wire,
      channel.key,
      attempt,
      call.url.search,
    ).catch(async (error: unknown) => {
      if (!isUnknownKey(error, method)) throw error;
      await this.#drop(channel);
      error.message += '. The service may not hold the key that this was sealed to';
      throw error;
    });
    channel.clock.set(iat);

    if (response.status < 400 || form === 'stream') return { response };
    const text = await response.clone().text();
    const skewed = response.status === 400 && Math.abs(iat - attempt.iat) > MAX_CLOCK_SKEW_SECONDS;
    return { response, text, refusal: form === 'empty' && skewed ? 'ClockSkew' : errorName(text) };
  }

  #channel(): Promise<Channel> {
    if (!this.#current || Math.abs(Date.now() - this.#current.openedAt) > CHANNEL_LIFE_MS) {
      const opening = { channel: this.#openChannel(), openedAt: Date.now() };
      this.#current = opening;
      opening.channel.catch(() => {
        if (this.#current === opening) this.#current = undefined;
      });
    }
    return this.#current.channel;
  }

  /** Of many requests that fail together, only the first drops a channel. */
  async #drop(channel: Channel): Promise<void> {
    const current = this.#current;
    const open = await current?.channel.catch(() => undefined);
    if (open === channel && this.#current === current) this.#current = undefined;
  }
}
