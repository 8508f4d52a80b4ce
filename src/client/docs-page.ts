// Runs in /docs, and has "Try it out" go through the client whenever encryption is on.
import { ClientError } from './ClientError.ts';
import { createFetch } from './create-fetch.ts';
import { commandPlugin } from './docs/command.ts';
import { previewEvents } from './docs/event-preview.ts';
import {
  leaveOutEmptyFields,
  useTypeOfFile,
  type SwaggerOptions,
  type TriedRequest,
} from './docs/swagger-ui.ts';

declare const SwaggerUIBundle: (options: SwaggerOptions) => unknown;

interface ApiDocument {
  'x-encryption': { classic: boolean; sealed: boolean };
  paths: Record<string, Record<string, { 'x-plain'?: boolean } | undefined>>;
}

const INSECURE =
  'Encryption is on, but browsers offer it only in a secure context: open this page by https or localhost.';

const DOCUMENT = 'openapi.json';
const baseUrl = new URL('..', location.href);

function showBanner(...content: (string | Node)[]): void {
  const banner = Object.assign(document.createElement('div'), { id: 'encryption', role: 'note' });
  banner.append(...content);
  document.body.prepend(banner);
}

function insecureFetch(): typeof fetch {
  showBanner(INSECURE);
  return () => Promise.reject(new Error(INSECURE));
}

/** The secret stays in this field: it is neither stored nor sent. */
function classicFetch(): typeof fetch {
  const field = Object.assign(document.createElement('input'), { type: 'password', size: 44 });
  field.autocomplete = 'off';
  const label = document.createElement('label');
  label.append('Classic encryption is on. "Try it out" needs the SECRET_KEY: ', field);
  showBanner(label);

  let client: typeof fetch | undefined;
  field.addEventListener('input', () => (client = undefined));
  return async (input, init) => {
    if (!field.value) {
      field.focus();
      throw new Error('Enter the SECRET_KEY at the top of the page');
    }
    if (!client) {
      // A request without a body would run whatever the secret, so a harmless one tries it first.
      const secret = field.value;
      const untried = createFetch({ baseUrl, secret });
      const trial = await untried(new URL(DOCUMENT, location.href)).catch((error: unknown) => {
        if (!(error instanceof ClientError && error.code === 'InvalidResponse')) throw error;
        throw new Error(
          'Nothing was sent, because the secret is wrong: enter the SECRET_KEY at the top of the page',
        );
      });
      if (!trial.ok) return trial;
      if (field.value === secret) client = untried;
      return untried(input, init);
    }
    return client(input, init);
  };
}

function sealedFetch(): typeof fetch {
  showBanner('The tunnel is on. "Try it out" seals requests and shows answers decrypted.');
  // Whoever could replace the key could as well replace this page.
  return createFetch({ baseUrl, trustPublishedKey: true });
}

function matches(template: string, path: string): boolean {
  const [expected, given] = [template.split('/'), path.split('/')];
  return (
    expected.length === given.length &&
    expected.every((segment, index) => segment.includes('{') || segment === given[index])
  );
}

/** Where several operations could be meant, only if all of them are plain. */
function isPlain({ paths }: ApiDocument, { url, method }: TriedRequest): boolean {
  const path = new URL(url, baseUrl).pathname.slice(baseUrl.pathname.length - 1);
  const operations = Object.entries(paths)
    .filter(([template]) => matches(template, path))
    .flatMap(([, methods]) => methods[method.toLowerCase()] ?? []);
  return operations.length > 0 && operations.every((operation) => operation['x-plain']);
}

/** The document names no server, so Swagger UI does not know of a proxy's path prefix. */
function underBaseUrl(url: string): string {
  const root = `${baseUrl.origin}/`;
  return url.startsWith(root) ? baseUrl.href + url.slice(root.length) : url;
}

function encryptedFetch({
  classic,
  sealed,
}: ApiDocument['x-encryption']): typeof fetch | undefined {
  if (!sealed && !classic) return undefined;
  if (!isSecureContext) return insecureFetch();
  return sealed ? sealedFetch() : classicFetch();
}

async function loadDocument(): Promise<ApiDocument> {
  const response = await fetch(DOCUMENT);
  if (response.ok) return (await response.json()) as ApiDocument;
  const seconds = response.headers.get('retry-after');
  throw new Error(
    response.status === 429 && seconds
      ? `the rate limit is reached. Reload in ${seconds} s.`
      : `${DOCUMENT} answered with status ${response.status}.`,
  );
}

async function start(): Promise<void> {
  const api = await loadDocument();
  const modes = api['x-encryption'];
  const encrypted = encryptedFetch(modes);
  const fetchFor = (request: TriedRequest): typeof fetch =>
    encrypted && !isPlain(api, request) ? encrypted : fetch;

  const ui = SwaggerUIBundle({
    url: DOCUMENT,
    dom_id: '#swagger-ui',
    deepLinking: true,
    plugins: [
      commandPlugin({ baseUrl, classic: !modes.sealed }, (request) => fetchFor(request) !== fetch),
      leaveOutEmptyFields,
    ],
    requestInterceptor(request) {
      if (request.loadSpec) return request;
      request.url = underBaseUrl(request.url);
      useTypeOfFile(request);
      const send = fetchFor(request);
      request.userFetch = async (url, init) => previewEvents(await send(url, init));
      return request;
    },
  });
  Object.assign(window, { ui });
}

start().catch((error: unknown) => {
  const cause = error instanceof Error ? error.message : String(error);
  document.querySelector('#status')?.replaceChildren(`This page could not be loaded: ${cause}`);
});
