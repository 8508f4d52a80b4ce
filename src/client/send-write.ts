import { ClientError, detailsOf } from './ClientError.ts';
import type { Call, Link, Session } from './Session.ts';

/**
 * A proxy can forward a write and then provoke one of these with its copy. By the time that an
 * upload is found damaged, its handler has read a part of it.
 */
const DOUBTFUL = ['Replayed', 'ClockSkew', 'ReplayCheckUnavailable', 'UploadDamaged'];

function outcomeUnknown(why: string, details: object): ClientError {
  const message = `The outcome is unknown: the write may or may not have been carried out. ${why}`;
  return new ClientError('OutcomeUnknown', message, details);
}

/** Gives an answer only if it tells the write's outcome. */
export async function sendOnce(session: Session, link: Link, call: Call): Promise<Response> {
  const answer = await session.send(link, call).catch((cause: unknown) => {
    if (!(cause instanceof ClientError) || cause.code === 'UnsupportedPayload') throw cause;
    const { status, text, headers } = cause;
    throw outcomeUnknown(cause.message, { status, text, headers, cause });
  });
  const { response, refusal = '', text } = answer;
  if (!DOUBTFUL.includes(refusal)) return response;
  throw outcomeUnknown(`The service answered ${refusal}`, detailsOf(response, text));
}
