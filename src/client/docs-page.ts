// Runs in /docs, and has "Try it out" go through the client whenever encryption is on.
import { createFetch } from './create-fetch.ts';

interface ApiDocument {
  'x-encryption': { classic: boolean; sealed: boolean };
  paths: Record<string, Record<string, { 'x-plain'?: boolean } | undefined>>;
}

interface SwaggerUi {
  getConfigs(): { requestInterceptor: (request: { url: string; loadSpec?: boolean }) => unknown };
}

const INSECURE =
  'Encryption is on, but browsers offer it only in a secure context: open this page by https or localhost.';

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
  return (input, init) => {
    if (field.value) return (client ??= createFetch({ baseUrl, secret: field.value }))(input, init);
    field.focus();
    throw new Error('Enter the SECRET_KEY at the top of the page');
  };
}

function sealedFetch(): typeof fetch {
  showBanner('The sealed exchange is on. "Try it out" seals requests and shows answers decrypted.');
  return createFetch({ baseUrl, forwardSecrecy: true });
}

function matches(template: string, path: string): boolean {
  const [expected, given] = [template.split('/'), path.split('/')];
  return (
    expected.length === given.length &&
    expected.every((segment, index) => segment.includes('{') || segment === given[index])
  );
}

/** Where several operations could be meant, only if all of them are plain. */
function isPlain({ paths }: ApiDocument, url: string, method = 'get'): boolean {
  const path = new URL(url, baseUrl).pathname.slice(baseUrl.pathname.length - 1);
  const operations = Object.entries(paths)
    .filter(([template]) => matches(template, path))
    .flatMap(([, methods]) => methods[method.toLowerCase()] ?? []);
  return operations.length > 0 && operations.every((operation) => operation['x-plain']);
}

async function chooseFetch(): Promise<typeof fetch> {
  const api = (await (await fetch('openapi.json')).json()) as ApiDocument;
  const { classic, sealed } = api['x-encryption'];
  if (!sealed && !classic) return fetch;

  const mode = sealed ? sealedFetch : classicFetch;
  const encrypted = isSecureContext ? mode() : insecureFetch();
  return (input, init) =>
    (isPlain(api, input as string, init?.method) ? fetch : encrypted)(input, init);
}

const chosen = chooseFetch();
const userFetch: typeof fetch = async (input, init) => (await chosen)(input, init);

// Swagger UI starts on `load` too, and was there first.
addEventListener('load', () => {
  const { ui } = window as unknown as { ui: SwaggerUi };
  ui.getConfigs().requestInterceptor = (request) =>
    request.loadSpec ? request : Object.assign(request, { userFetch });
});
