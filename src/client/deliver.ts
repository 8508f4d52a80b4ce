// When a call is sent again, and when its caller is told that its outcome is unknown. The verdict
// alone decides: wiki/protocol.md, "Writes".
import { valueOf, type Stamp } from '../tunnel/heads.ts';
import { ClientError } from './ClientError.ts';
import type { Answer } from './exchange.ts';
import { isTransient, outcomeUnknown, TRANSIENT_STATUSES } from './failures.ts';
import { discard } from './response.ts';
import { retryAfterOf, type Retries } from './Retries.ts';
import type { Session, Sessions } from './Session.ts';
import type { Post } from './wire.ts';
import { Write } from './Write.ts';

const NO_SHARED_STORE =
  'It was turned away after a new handshake too. Unless the service has just restarted, its replicas share no store: set REDIS_URL or redisUrl';
/** What the service keeps for an attempt whose body broke off or stalled. */
const CUT_OFF_STATUSES = [400, 408];

export interface Call<Result extends Answer> {
  isWrite: boolean;
  /** False for a body that can be read only once. */
  canRepeat: boolean;
  signal: AbortSignal | undefined;
  /** Makes one attempt, and calls `stamp` just before it leaves. */
  attempt: (session: Session, stamp: () => Stamp, post: Post) => Promise<Result>;
}

interface Means {
  sessions: Sessions;
  post: Post;
  retries: Retries;
}

/** An attempt that has given no answer for the caller. */
interface Failure {
  error: unknown;
  /** Absent if the handshake failed. */
  session: Session | undefined;
  /** The service could not open the attempt, or found it stale. */
  isTurnedAway: boolean;
}

/** The service's own refusal, as an error. Its text is for people. */
function asError(answer: Answer): ClientError {
  const { head, body } = answer;
  discard(answer);
  const text = body instanceof Uint8Array ? new TextDecoder().decode(body) : undefined;
  const message = `The service answered ${head.status} ${text?.slice(0, 300) ?? ''}`.trim();
  const headers = new Headers(head.headers);
  return new ClientError('InvalidResponse', message, { status: head.status, text, headers });
}

/** Sends one read, or one write under one id, until it has an answer. */
class Delivery<Result extends Answer> {
  hasFailedOnce = false;
  readonly #call: Call<Result>;
  readonly #means: Means;
  /** Set once a write has left. */
  #write: Write | undefined;
  #wasTurnedAway = false;

  constructor(call: Call<Result>, means: Means) {
    this.#call = call;
    this.#means = means;
  }

  async answer(): Promise<Result> {
    for (;;) {
      const result = await this.#attempt();
      if ('head' in result) return result;
      this.hasFailedOnce = true;
      if (!(await this.#recover(result))) throw this.#giveUp(result);
    }
  }

  async #attempt(): Promise<Result | Failure> {
    const { isWrite, signal, attempt } = this.#call;
    const { sessions, post } = this.#means;
    let session: Session | undefined;
    try {
      session = await sessions.current(post, signal);
      const answer = await attempt(session, this.#stamper(session), post);
      const { verdict } = answer.head;
      if (verdict === 'stale' || (isWrite && verdict === 'in-doubt'))
        return { error: asError(answer), session, isTurnedAway: verdict === 'stale' };
      this.#write?.noteAnswer();
      return answer;
    } catch (error) {
      signal?.throwIfAborted();
      const { code, status } = error instanceof ClientError ? error : ({} as Partial<ClientError>);
      // The caller's own fault, found before anything was sent.
      if (code === 'UnsupportedPayload') throw error;
      return { error, session, isTurnedAway: code === 'UnencryptedResponse' && status === 400 };
    }
  }

  /** It throws before a body is touched, so that even a stream can wait for the store. */
  #stamper(session: Session): () => Stamp {
    const { store } = session;
    const write = this.#write;
    if (!this.#call.isWrite) return () => ({ time: session.now() });
    if (write) {
      write.follow(store);
      return () => write.stamp;
    }
    if (store) return () => (this.#write = new Write(session.now(), store)).stamp;
    const message = "The write was not sent, because the service's replay store is unavailable";
    throw new ClientError('WriteNotSent', message, { status: 503 });
  }

  /** Prepares the next attempt, or gives false if there is to be none. */
  async #recover({ error, session, isTurnedAway }: Failure): Promise<boolean> {
    const { isWrite, canRepeat } = this.#call;
    const { sessions, retries } = this.#means;
    const retryAfter = retryAfterOf(error);
    if (session && !isTurnedAway) this.#write?.noteDoubt();
    // A service that asks for patience is there. After any other failure it may be down or new, and
    // later writes then fail at their handshake, before they are sent.
    if (session && (isTurnedAway || (isWrite && !retryAfter))) sessions.forget(session);

    const hasLeft = isWrite ? this.#write : session;
    if (hasLeft && !canRepeat) return false;
    if (isTurnedAway && !this.#wasTurnedAway) {
      // Every restart causes this, so it needs no pause, and is sent again even without retries.
      this.#wasTurnedAway = true;
      retries.count();
      return true;
    }
    if (isTurnedAway) (error as ClientError).message += `. ${NO_SHARED_STORE}`;
    return (
      (isTurnedAway || isTransient(error)) && retries.pause(retryAfter, this.#write?.timeLeftMs)
    );
  }

  #giveUp({ error, session }: Failure): unknown {
    if (!this.#write) return error;
    const { sessions, retries } = this.#means;
    if (session) sessions.forget(session);
    // With `retries: 0`, a network error stays as `fetch` threw it.
    return retries.allowed === 0 && !(error instanceof ClientError) ? error : outcomeUnknown(error);
  }
}

export async function deliver<Result extends Answer>(
  call: Call<Result>,
  means: Means,
): Promise<Result> {
  const { sessions, retries } = means;
  // What cannot be sent twice must not meet a restart, so a new handshake looks for one.
  if (!call.canRepeat) sessions.forget();
  for (;;) {
    const delivery = new Delivery(call, means);
    const answer = await delivery.answer();
    const { verdict, status, headers } = answer.head;
    const mayGoAnew = call.canRepeat && (!call.isWrite || verdict === 'not-begun');
    const saysLater = retries.isAsked && TRANSIENT_STATUSES.includes(status);
    // An earlier attempt's broken body says nothing of the call.
    const wasCutOff = call.isWrite && delivery.hasFailedOnce && CUT_OFF_STATUSES.includes(status);
    const goesAnew = mayGoAnew && (saysLater || wasCutOff || verdict === 'in-doubt');
    if (!goesAnew || !(await retries.pause(valueOf(headers, 'retry-after')))) return answer;
    discard(answer);
  }
}
