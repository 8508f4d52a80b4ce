// Runs in /docs, and has "Try it out" go through the client whenever encryption is on.
import { createFetch } from './create-fetch.ts';

interface Encryption {
  classic: boolean;
  sealed: boolean;
  plainPaths: string[];
}

interface SwaggerUi {
  getConfigs(): { requestInterceptor: (request: { url: string; loadSpec?: boolean }) => unknown };
}

const baseUrl = new URL('..', location.href);

/** The secret stays in this field: it is neither stored nor sent. */
function askForSecret(): () => typeof fetch {
  const label = document.createElement('label');
  label.textContent = 'Classic encryption is on. "Try it out" needs the SECRET_KEY: ';
  label.style.cssText =
    'display: block; position: sticky; top: 0; z-index: 9; padding: 12px 20px; background: #1b1b1b; color: white; font-family: sans-serif';
  const field = Object.assign(document.createElement('input'), { type: 'password', size: 44 });
  field.autocomplete = 'off';
  label.append(field);
  document.body.prepend(label);

  let client: typeof fetch | undefined;
  field.addEventListener('input', () => (client = undefined));
  return () => {
    if (field.value) return (client ??= createFetch({ baseUrl, secret: field.value }));
    field.focus();
    throw new Error('Enter the SECRET_KEY at the top of the page');
  };
}

async function chooseFetch(): Promise<typeof fetch> {
  const response = await fetch('openapi.json');
  const { 'x-encryption': encryption } = (await response.json()) as { 'x-encryption': Encryption };
  if (!encryption.sealed && !encryption.classic) return fetch;

  const sealedFetch = createFetch({ baseUrl });
  const client = encryption.sealed ? () => sealedFetch : askForSecret();
  return (input, init) => {
    const path = new URL(input as string, baseUrl).pathname.slice(baseUrl.pathname.length - 1);
    return (encryption.plainPaths.includes(path) ? fetch : client())(input, init);
  };
}

const chosen = chooseFetch();
const userFetch: typeof fetch = async (input, init) => (await chosen)(input, init);

// Swagger UI starts on `load` too, and was there first.
addEventListener('load', () => {
  const { ui } = window as unknown as { ui: SwaggerUi };
  ui.getConfigs().requestInterceptor = (request) =>
    request.loadSpec ? request : Object.assign(request, { userFetch });
});
