import { TICKET_LIFE_MS, type Greeting } from '../exchange/protocol.ts';
import type { Channel } from './channel.ts';
import { ClientError } from './ClientError.ts';
import { errorName, isTransient } from './failures.ts';
import { startKeyExchange } from './forward-secrecy.ts';
import { helloRequest, NO_FEATURES, readGreeting, storeOf, type KnownStore } from './hello.ts';
import type { PlainRequest } from './mode.ts';
import { Moment } from './Moment.ts';
import { splitHeaders, type RequestToSeal } from './seal-request.ts';
import { sendSealed, type Answer } from './send-sealed.ts';

const CHANNEL_LIFE_MS = 3_600_000;
/** A write cannot simply be sent again, so none may go out with a ticket that is about to expire. */
const TICKET_USE_MS = TICKET_LIFE_MS - 300_000;
/** A hello that has been under way for longer may hang, so a new call does not wait for it. */
const SHARE_HELLO_MS = 2000;

/** A request, and its path below `baseUrl`. */
export type Call = PlainRequest & { path: string };

/** All that a call needs to be sealed: a channel, and what the service has said in answer to a hello. */
export interface Link {
  channel: Channel;
  greeting: Greeting;
  store?: KnownStore;
}

/** A hello that is under way, or answered if it has a `link`. */
interface Hello {
  result: Promise<Link>;
  link?: Link;
  startedAt: Moment;
  /** The signal of the call that sent it. */
  signal: Call['signal'];
}

/** Whether the service says, in plaintext, that it could not open the request. */
export function wasNotOpened(error: unknown, method: string): error is ClientError {
  if (!(error instanceof ClientError) || error.code !== 'UnencryptedResponse') return false;
  // The answer to HEAD has no body to name the error.
  if (method === 'HEAD') return error.status === 400;
  return ['UnknownKey', 'DecryptionFailed'].includes(errorName(error.text) ?? '');
}

/** What the calls of one client share: a channel, and the service's answer to the last hello. */
export class Session {
  readonly #sealedHeaders: readonly string[];
  readonly #openChannel: () => Promise<Channel>;
  readonly #forwardSecrecy: boolean;
  #opened: { channel: Promise<Channel>; at: Moment } | undefined;
  #hello: Hello | undefined;
  /** The headers that the service last said it takes sealed. The next hello must not show them either. */
  #serviceSealedHeaders: readonly string[] = [];

  constructor(
    sealedHeaders: readonly string[],
    openChannel: () => Promise<Channel>,
    forwardSecrecy: boolean,
  ) {
    this.#sealedHeaders = sealedHeaders;
    this.#openChannel = openChannel;
    this.#forwardSecrecy = forwardSecrecy;
  }

  /** For a request that anyone could have sent. It skips the hello, unless forward secrecy needs one. */
  async linkWithoutHello(call: Call): Promise<Link> {
    // Even the answer to such a request must not come back on the ordinary channel.
    if (this.#forwardSecrecy) return this.link(call);
    const channel = await this.#channel();
    return this.#hello?.link ?? { channel, greeting: NO_FEATURES };
  }

  /** A link on which the service has told its time and features. Calls share the hello for it. */
  async link(call: Call): Promise<Link> {
    // This replaces a channel that has expired, and so forgets its hello.
    await this.#channel();
    const shared = this.#usableHello();
    if (!shared) return this.#startHello(call);
    try {
      return shared.link ?? (await shared.result);
    } catch (error) {
      if (isTransient(error) && !shared.signal?.aborted) throw error;
      // The other call was aborted, or a gateway has refused its path or its headers.
      return this.#startHello(call);
    }
  }

  /** Decides what is sealed. It sends nothing, so a failure here leaves no doubt about a write. */
  prepare({ greeting }: Link, { method, path, url, headers, body }: Call): RequestToSeal {
    const { inner, outer } = splitHeaders(headers, this.#sealedHeaders, greeting.headers);
    return { method, target: path + url.search, inner, outer, body };
  }

  /** Sends one attempt. */
  async send(link: Link, call: Call, request = this.prepare(link, call)): Promise<Answer> {
    const answer = await this.#send(link.channel, call, request);
    // After a rollback, the service may take fewer headers sealed than it said.
    if (answer.refusal === 'InvalidSealedRequest') this.forget(link);
    return answer;
  }

  /** Has the next call say hello again. It does nothing if a newer hello has replaced this link. */
  forget(link: Link): void {
    if (this.#hello?.link === link) this.#hello = undefined;
  }

  /** Has the next call say hello again, unless one is under way. */
  forgetCurrentLink(): void {
    if (this.#hello?.link) this.#hello = undefined;
  }

  #usableHello(): Hello | undefined {
    const hello = this.#hello;
    if (hello?.link) return hello.link.channel.clock.isKnown ? hello : undefined;
    return hello && hello.startedAt.until().atMost < SHARE_HELLO_MS ? hello : undefined;
  }

  async #startHello(call: Call): Promise<Link> {
    const { signal } = call;
    const hello: Hello = { result: this.#sayHello(call), startedAt: new Moment(), signal };
    this.#hello = hello;
    try {
      hello.link = await hello.result;
      return hello.link;
    } catch (error) {
      if (this.#hello === hello) this.#hello = undefined;
      throw error;
    }
  }

  async #sayHello(call: Call): Promise<Link> {
    const channel = await this.#channel();
    const exchange = this.#forwardSecrecy ? await startKeyExchange() : undefined;
    const withheld = [...this.#sealedHeaders, ...this.#serviceSealedHeaders];
    const request = helloRequest(call, withheld, exchange?.offer);
    const askedAt = new Moment();
    const answer = await this.#send(channel, call, request);
    const greeting = await readGreeting(answer);
    if (greeting !== NO_FEATURES) this.#serviceSealedHeaders = greeting.headers;
    const store = storeOf(greeting, askedAt);
    return {
      channel: exchange ? await exchange.finish(channel, answer.jti, greeting) : channel,
      greeting,
      store,
    };
  }

  async #send(channel: Channel, call: Call, request: RequestToSeal): Promise<Answer> {
    try {
      return await sendSealed(channel, call, request);
    } catch (error) {
      if (!wasNotOpened(error, request.method)) throw error;
      await this.#drop(channel);
      error.message += '. The service may not hold the key that this was sealed to';
      throw error;
    }
  }

  /** The channel to the service's public key. With forward secrecy, only hellos travel on it. */
  #channel(): Promise<Channel> {
    const lifeMs = this.#forwardSecrecy ? TICKET_USE_MS : CHANNEL_LIFE_MS;
    if (!this.#opened || this.#opened.at.until().atMost > lifeMs) {
      const opened = { channel: this.#openChannel(), at: new Moment() };
      this.#opened = opened;
      this.#hello = undefined;
      opened.channel.catch(() => {
        if (this.#opened === opened) this.#opened = undefined;
      });
    }
    return this.#opened.channel;
  }

  /** Has the next call open a new channel and say hello, unless `channel` has been replaced already. */
  async #drop(channel: Channel): Promise<void> {
    const opened = this.#opened;
    const current = [await opened?.channel.catch(() => undefined), this.#hello?.link?.channel];
    if (this.#opened === opened && current.includes(channel)) this.#opened = undefined;
  }
}
