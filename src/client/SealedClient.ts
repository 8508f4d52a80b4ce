import { isWrite } from '../exchange/protocol.ts';
import type { Mode, PlainRequest } from './exchange.ts';
import { KeptWrite } from './KeptWrite.ts';
import { Retries } from './Retries.ts';
import { sendWithRetries, sendOnce } from './send-write.ts';
import { wasNotOpened, type Call, type Link, type Session } from './Session.ts';
import { Upload } from './Upload.ts';

/** A second attempt does not meet these: the refusal has set the clock, or led to a new hello. */
const SELF_CORRECTING_REFUSALS = ['ClockSkew', 'InvalidSealedRequest'];

/** For requests that are safe to repeat. The second one is on a new channel. */
async function againIfNotOpened<T>(method: string, send: () => Promise<T>): Promise<T> {
  try {
    return await send();
  } catch (error) {
    if (!wasNotOpened(error, method)) throw error;
    return send();
  }
}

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
   * What a fast clock has dated can be replayed when that time comes. So only a read that a proxy
   * could have sent by itself goes without a hello. Any header may be one that the service wants sealed.
   */
  #linkForRead(call: Call): Promise<Link> {
    const isBare = !call.url.search && !call.body && call.headers.keys().next().done;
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
      if (link.store) {
        const write = new KeptWrite(link.channel.clock.now(), link.store);
        const { response, notBegun } = await sendWithRetries(session, link, call, write, retries);
        if (!notBegun || !(await retries.pause(response.headers))) return response;
      } else {
        // The service's replay store is unavailable for now, and nothing is in doubt yet.
        session.forget(link);
        if (!(await retries.pause())) return sendOnce(session, link, call);
      }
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

  #linkForWrite(call: Call, retries: Retries): Promise<Link> {
    return retries.repeat(() => againIfNotOpened('GET', () => this.#session.link(call)));
  }
}
