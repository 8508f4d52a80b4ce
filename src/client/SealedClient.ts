import { isWrite } from '../lib/http.ts';
import { KeptWrite } from './KeptWrite.ts';
import type { Mode, PlainRequest } from './mode.ts';
import { Retries } from './Retries.ts';
import { sendWithRetries, sendOnce } from './send-write.ts';
import { wasNotOpened, type Call, type Link, type Session } from './Session.ts';
import { Upload } from './Upload.ts';

/** After one of these the client has the right time, or says hello again, so a second attempt can succeed. */
const SELF_CORRECTING_REFUSALS = ['ClockSkew', 'InvalidSealedRequest'];

/** Repeats a harmless request once if the service could not open it. By then the session has a new channel. */
async function againIfNotOpened<T>(method: string, send: () => Promise<T>): Promise<T> {
  try {
    return await send();
  } catch (error) {
    if (!wasNotOpened(error, method)) throw error;
    return send();
  }
}

/** The client's side of the sealed exchange. It decides when a call needs a hello, and when it is sent again. */
export class SealedClient implements Mode {
  readonly #basePath: string;
  readonly #session: Session;

  constructor(basePath: string, session: Session) {
    this.#basePath = basePath;
    this.#session = session;
  }

  exchange(request: PlainRequest): Promise<Response> {
    const call = { ...request, path: request.url.pathname.slice(this.#basePath.length) || '/' };
    return isWrite(call.method) ? this.#write(call) : this.#read(call);
  }

  async #read(call: Call): Promise<Response> {
    const send = async (): ReturnType<Session['send']> =>
      this.#session.send(await this.#linkForRead(call), call);
    const { response, refusal = '' } = await againIfNotOpened(call.method, send);
    return SELF_CORRECTING_REFUSALS.includes(refusal) ? (await send()).response : response;
  }

  /**
   * Before a hello, the client knows neither the service's time nor the headers that it wants sealed.
   * A request that is dated too far ahead could be replayed when that time comes. So the hello is
   * skipped only for a read with no query, body or headers, which a proxy could have sent by itself.
   */
  #linkForRead(call: Call): Promise<Link> {
    const isBare = !call.url.search && !call.body && [...call.headers].length === 0;
    return isBare ? this.#session.linkWithoutHello(call) : this.#session.link(call);
  }

  async #write(call: Call): Promise<Response> {
    const session = this.#session;
    const retries = new Retries(call.retries, call.signal);
    if (call.body instanceof Upload) call.body = await this.#readyToSend(call.body, call, retries);
    const canRepeat = call.retries > 0 && (!(call.body instanceof Upload) || call.body.canRepeat);

    for (;;) {
      const link = await this.#linkForWrite(call, retries);
      if (!canRepeat || !link.greeting.features.includes('keep'))
        return sendOnce(session, link, call);

      if (!link.store) {
        // The service's replay store is unavailable for now. The write has not been sent, so it can wait.
        session.forget(link);
        if (await retries.pause()) continue;
        return sendOnce(session, link, call);
      }

      const write = new KeptWrite(link.channel.clock.now(), link.store);
      const { response, notBegun } = await sendWithRetries(session, link, call, write, retries);
      // A write that was refused before its handler, as by a rate limit, starts over as a new write.
      const startsOver = notBegun && (await retries.pause(response.headers));
      if (!startsOver) return response;
    }
  }

  async #readyToSend(upload: Upload, call: Call, retries: Retries): Promise<Call['body']> {
    // An upload is costly or impossible to repeat, so a new hello looks for a restart or a rollback.
    this.#session.forgetCurrentLink();
    const { greeting } = await this.#linkForWrite(call, retries);
    if (!greeting.features.includes('upload'))
      return upload.whole('The service takes no uploads: it may run version 1.0.0');
    await upload.prepare();
    return upload;
  }

  /** Only the hello is sent here. It is a GET, and so is safe to repeat. */
  #linkForWrite(call: Call, retries: Retries): Promise<Link> {
    return retries.repeat(() => againIfNotOpened('GET', () => this.#session.link(call)));
  }
}
