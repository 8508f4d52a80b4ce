// The page's calls to the service, and what its user is told when one fails.
import { ClientError, createFetch } from 'sealwire/client';
import { MAX_FILE_MB, MAX_FILES } from '../limits.ts';
import { startWorker } from './start-worker.ts';

/** The bundler fills this in. */
declare const PUBLIC_KEY: string;

export const service = { baseUrl: '/', publicKey: PUBLIC_KEY };
export const api = createFetch(service);

/** No image or link may name a record before this is true, or the browser would send its path in plaintext. */
export const hasWorker = startWorker()
  .then(async () => {
    // The key is new at each start of this example, and with it the worker.
    await (await navigator.serviceWorker.ready).update().catch(() => undefined);
    return true;
  })
  .catch(() => false);

const ADVICE: Partial<Record<number, string>> = {
  401: 'You are signed out. Sign in again.',
  403: 'That user or password is wrong. Both are “demo”.',
  404: 'There is no such record.',
  409: `A record can hold ${MAX_FILES} files, and this one is full.`,
  413: `This file is larger than ${MAX_FILE_MB} MB.`,
  429: 'That was a lot at once. Wait a minute, and try again.',
};

export class Refused extends Error {
  readonly status: number;

  constructor(status: number) {
    super(ADVICE[status] ?? 'Something went wrong on our side. Try again.');
    this.status = status;
  }
}

export function checked(response: Response): Response {
  if (!response.ok) throw new Refused(response.status);
  return response;
}

export async function send(
  method: string,
  path: string,
  body?: object,
  given: Record<string, string> = {},
): Promise<Response> {
  const headers = body ? { ...given, 'content-type': 'application/json' } : given;
  return checked(await api(path, { method, headers, body: body && JSON.stringify(body) }));
}

export function explain(error: unknown): string {
  if (error instanceof Refused) return error.message;
  const code = error instanceof ClientError ? error.code : undefined;
  if (code === 'UntrustedKey') return 'This page is out of date. Reload it.';
  if (code === 'OutcomeUnknown')
    return 'The connection broke, so we cannot tell whether that arrived. Check, and try again.';
  return 'We cannot reach the portal. Check your connection, and try again.';
}
