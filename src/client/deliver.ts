// When a call is sent again, and when its caller is told that its outcome is unknown. The verdict
// alone decides: wiki/protocol.md, "Writes".
import { valueOf, type Stamp } from '../tunnel/heads.ts';
import { ClientError } from './ClientError.ts';
import type { Answer } from './exchange.ts';
import { isTransient, TRANSIENT_STATUSES } from './failures.ts';
import { discard } from './response.ts';
import { retryAfterOf, type Retries } from './Retries.ts';
import type { Session, Sessions } from './Session.ts';
import type { Post } from './wire.ts';
import { Write } from './Write.ts';

const NO_SHARED_STORE =
  'The service does not know the session that it has just begun. If it has replicas, they must share a store: set REDIS_URL or redisUrl';

export interface Delivery<Result extends Answer> {
  isWrite: boolean;
  /** False for a body that can be read only once. */
  canRepeat: boolean;
  retries: Retries;
  /** Carries a hello. */
  post: Post;
  signal: AbortSignal | undefined;
  /** Makes one attempt, and calls `stamp` just before it leaves. */
  attempt: (session: Session, stamp: () => Stamp) => Promise<Result>;
}

/** The service's own refusal, as an error. Its text is for people. */
function asError(answer: Answer): ClientError {
  const { head, body } = answer;
  discard(answer);
  const text = body instanceof Uint8Array ? new TextDecoder().decode(body) : undefined;
  const details = { status: head.status, text, headers: new Headers(head.headers) };
  return new ClientError(
    'InvalidResponse',
    `The service answered ${head.status} ${text?.slice(0, 300) ?? ''}`,
    details,
  );
}

function outcomeUnknown(cause: unknown): ClientError {
  const { status, text, headers } =
    cause instanceof ClientError ? cause : ({} as Partial<ClientError>);
  const why = cause instanceof ClientError ? cause.message : String(cause);
  const message = `The outcome is unknown: the write may or may not have been carried out. ${why}`;
  return new ClientError('OutcomeUnknown', message, { status, text, headers, cause });
}

const isNotOpened = (error: unknown): boolean =>
  error instanceof ClientError && error.code === 'UnencryptedResponse' && error.status === 400;

export async function deliver<Result extends Answer>(
  sessions: Sessions,
  delivery: Delivery<Result>,
): Promise<Result> {
  const { isWrite, canRepeat, retries, post, signal, attempt } = delivery;
  /** Set once a write has left. */
  let write: Write | undefined;
  let timesTurnedAway = 0;
  // What cannot be sent twice must not meet a restart, so a new handshake looks for one.
  if (!canRepeat) sessions.forget();

  function stampFor(session: Session): Stamp {
    if (!isWrite) return { time: session.now() };
    if (!write && !session.store)
      throw new ClientError(
        'WriteNotSent',
        "The write was not sent, because the service's replay store is unavailable",
        { status: 503 },
      );
    if (session.store) write ??= new Write(session.now(), session.store);
    return (write as Write).stamp;
  }

  for (let isFirst = true; ; isFirst = false) {
    let session: Session | undefined;
    let failure: unknown;
    /** The service could not open this attempt, or found it stale. */
    let isTurnedAway: boolean;
    try {
      const current = (session = await sessions.current(post, signal));
      write?.follow(session.store);
      // Before its body is touched.
      if (!session.store) stampFor(session);
      const answer = await attempt(session, () => stampFor(current));
      const { verdict, status, headers } = answer.head;
      isTurnedAway = verdict === 'stale';

      if (!isTurnedAway && (!isWrite || verdict !== 'in-doubt')) {
        write?.noteAnswer();
        const saysLater =
          retries.isAsked &&
          (isWrite ? verdict === 'not-begun' : true) &&
          TRANSIENT_STATUSES.includes(status);
        // What is kept for an attempt whose connection broke says nothing of the next.
        const wasCutOff = verdict === 'not-begun' && isWrite && !isFirst && status === 400;
        const goesAgain = canRepeat && (saysLater || wasCutOff || verdict === 'in-doubt');
        if (!goesAgain || !(await retries.pause(valueOf(headers, 'retry-after')))) return answer;
        discard(answer);
        write = undefined;
        continue;
      }
      failure = asError(answer);
    } catch (error) {
      signal?.throwIfAborted();
      failure = error;
      isTurnedAway = session !== undefined && isNotOpened(error);
      // The caller's own fault, found before anything was sent.
      if (error instanceof ClientError && error.code === 'UnsupportedPayload') throw error;
    }

    if (session && !isTurnedAway) write?.noteDoubt();
    // A service that asks for patience is there. After any other failure it may be down or new, and
    // later writes then fail at their handshake, before they are sent.
    if (session && (isTurnedAway || (isWrite && !retryAfterOf(failure)))) sessions.forget(session);
    if (isTurnedAway && ++timesTurnedAway > 1 && failure instanceof ClientError)
      failure.message += `. ${NO_SHARED_STORE}`;

    if (canRepeat || !session || (isWrite && !write)) {
      // The first is what any restart causes, so it needs no pause, and a read always gets it.
      if (isTurnedAway && timesTurnedAway === 1 && (!isWrite || retries.take())) continue;
      if (
        (isTurnedAway || isTransient(failure)) &&
        (await retries.pause(retryAfterOf(failure), write?.timeLeftMs))
      )
        continue;
    }
    if (!write) throw failure;
    if (session) sessions.forget(session);
    // Without retries, a network error stays as `fetch` threw it.
    throw retries.allowed === 0 && !(failure instanceof ClientError)
      ? failure
      : outcomeUnknown(failure);
  }
}
