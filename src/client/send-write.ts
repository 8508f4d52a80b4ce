// Sends a write, and gives an answer only if that answer tells the write's outcome.
import { ClientError, detailsOf } from './ClientError.ts';
import { isTransient } from './failures.ts';
import type { KeptWrite } from './KeptWrite.ts';
import { headersOf, type Retries } from './Retries.ts';
import type { Answer } from './send-sealed.ts';
import { wasNotOpened, type Call, type Link, type Session } from './Session.ts';

/**
 * Refusals that do not prove that the write has not run. A proxy can forward a write, send a copy,
 * and pass on the copy's refusal. And the handler of a damaged upload has read a part of it.
 */
const DOUBTFUL = ['Replayed', 'ClockSkew', 'ReplayCheckUnavailable', 'UploadDamaged'];

const isDoubtful = ({ refusal = '' }: Answer): boolean => DOUBTFUL.includes(refusal);

function outcomeUnknown(why: string, details: object): ClientError {
  const message = `The outcome is unknown: the write may or may not have been carried out. ${why}`;
  return new ClientError('OutcomeUnknown', message, details);
}

function unknownAfterRefusal({ response, refusal = '', text }: Answer): ClientError {
  return outcomeUnknown(`The service answered ${refusal}`, detailsOf(response, text));
}

function unknownAfterError(cause: unknown): ClientError {
  if (!(cause instanceof ClientError)) return outcomeUnknown(String(cause), { cause });
  const { status, text, headers } = cause;
  return outcomeUnknown(cause.message, { status, text, headers, cause });
}

/** Without `retries`, a network error stays as `fetch` threw it. */
export async function sendOnce(session: Session, link: Link, call: Call): Promise<Response> {
  const request = session.prepare(link, call);
  const answer = await session.send(link, call, request).catch((error: unknown) => {
    throw error instanceof ClientError || call.retries > 0 ? unknownAfterError(error) : error;
  });
  if (isDoubtful(answer)) throw unknownAfterRefusal(answer);
  return answer.response;
}

/** Repeats a write until an answer tells its outcome: the handler's own, or the copy that the service kept. */
export async function sendWithRetries(
  session: Session,
  firstLink: Link,
  call: Call,
  write: KeptWrite,
  retries: Retries,
): Promise<Answer> {
  const request = session.prepare(firstLink, call);
  let link = firstLink;
  let needsHello = false;
  let failure: ClientError;
  for (;;) {
    try {
      if (needsHello) {
        link = await session.link(call);
        write.follow(link.store);
        needsHello = false;
      }
      const toSeal = { ...request, outer: new Headers(request.outer), claims: write.claims };
      const answer = await session.send(link, call, toSeal);
      if (!isDoubtful(answer)) {
        write.noteAnswer();
        return answer;
      }
      failure = unknownAfterRefusal(answer);
      if (answer.refusal === 'UploadDamaged') break;
      // The service may have another replay store by now.
      needsHello = answer.refusal === 'ReplayCheckUnavailable';
      if (needsHello) session.forget(link);
    } catch (error) {
      failure = unknownAfterError(error);
      if (wasNotOpened(error, call.method)) {
        // The session has dropped the channel. During a rollout, another replica may open the next.
        needsHello = true;
      } else if (!isTransient(error)) {
        break;
      } else if (!headersOf(error)?.has('retry-after')) {
        // The service may be down. Later writes then fail at their hello, before they are sent.
        session.forget(link);
      }
    }
    if (!(await retries.pause(failure.headers, write.timeLeftMs))) break;
  }
  throw failure;
}
