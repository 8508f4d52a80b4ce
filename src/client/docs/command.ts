// The command that repeats a request in a shell. It replaces Swagger UI's, because curl cannot
// encrypt, and because that one sends a local file for any text that begins with `@`.
import type { Plugin, TriedRequest } from './swagger-ui.ts';

export interface Target {
  baseUrl: URL;
  classic: boolean;
}

interface Command {
  text: string;
  hint?: string;
}

/** Outside the service's folder, npx would otherwise fetch whatever package has that name. */
const SEALWIRE = 'npx --no-install sealwire';
const WHERE = "Run it in the service's folder.";
const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

/** As one word of a POSIX shell. */
const quoted = (text: string): string => `'${text.replaceAll("'", String.raw`'\''`)}'`;
const lines = (...parts: string[]): string => parts.join(' \\\n  ');
const fileNamed = ({ name }: File): string => quoted(`@./${name}`);

const headerFlags = ({ headers = {} }: TriedRequest): string[] =>
  Object.entries(headers).map(([name, value]) => `-H ${quoted(`${name}: ${value}`)}`);

/** Swagger UI numbers a name that repeats, and keeps a field that has a type as the `data` of a file. */
function formFlag([key, value]: [string, string | (File & { data?: string })]): string {
  const name = key.split('_**[]', 1)[0] ?? '';
  if (typeof value === 'string') return `--form-string ${quoted(`${name}=${value}`)}`;
  if (value.data !== undefined) return formFlag([key, value.data]);
  const path = `"./${value.name.replace(/["\\]/g, '\\$&')}"`;
  return `-F ${quoted(`${name}=@${path}${value.type && `;type=${value.type}`}`)}`;
}

function curlBody(body: unknown): string[] {
  if (!body) return [];
  if (typeof body === 'string') return [`--data-raw ${quoted(body)}`];
  if (body instanceof File) return [`--data-binary ${fileNamed(body)}`];
  return Object.entries(body as Record<string, string | File>).map(formFlag);
}

function curlCommand(request: TriedRequest): Command {
  const start = `curl --globoff -X ${request.method} ${quoted(request.url)}`;
  return { text: lines(start, ...headerFlags(request), ...curlBody(request.body)) };
}

function sealwireCommand(request: TriedRequest, { baseUrl, classic }: Target): Command {
  const { url, method, body = '' } = request;
  const root = quoted(baseUrl.href);
  const needsKey = !classic && !LOOPBACK.test(baseUrl.hostname);
  const mode = classic ? ['--classic'] : needsKey ? ['--trust-published-key'] : [];
  const where = needsKey
    ? `${WHERE} To pin the service's key, give --key-file in the place of --trust-published-key.`
    : WHERE;
  if (body && typeof body !== 'string' && !(body instanceof File))
    return {
      text: lines(`${SEALWIRE} proxy ${root}`, ...mode),
      hint: `To send a form from a terminal, start this proxy and send the form to it. ${where}`,
    };

  const command = [
    `${SEALWIRE} request -X ${method} ${quoted(url)}`,
    ...mode,
    ...(baseUrl.pathname === '/' ? [] : [`--base-url ${root}`]),
    ...headerFlags(request),
  ];
  if (body instanceof File) command.push(`-d ${fileNamed(body)}`);
  else if (typeof body === 'string' && body.startsWith('@'))
    return { text: lines(`printf %s ${quoted(body)} |`, ...command, '-d @-'), hint: where };
  else if (typeof body === 'string' && body) command.push(`-d ${quoted(body)}`);
  return { text: lines(...command), hint: where };
}

/** The clipboard's own API is missing on a plain-http host, where only a selection can be copied. */
async function copy(text: string, shown: Element | null | undefined): Promise<void> {
  if (shown) getSelection()?.selectAllChildren(shown);
  await navigator.clipboard.writeText(text);
}

export function commandPlugin(
  target: Target,
  isEncrypted: (request: TriedRequest) => boolean,
): Plugin {
  return {
    wrapComponents: {
      curl(_original, { React: { createElement, useState } }) {
        return function ShownCommand(props) {
          const request = props.request.toJS();
          const { text, hint } = isEncrypted(request)
            ? sealwireCommand(request, target)
            : curlCommand(request);
          const [last, setLast] = useState({ text: '', label: '' });
          const onClick = ({ currentTarget }: { currentTarget: Element }): void => {
            copy(text, currentTarget.closest('.command')?.querySelector('pre')).then(
              () => setLast({ text, label: 'Copied' }),
              () => setLast({ text, label: 'Selected: press Ctrl+C' }),
            );
          };
          const label = last.text === text ? last.label : 'Copy';
          return createElement(
            'div',
            { className: 'command' },
            createElement(
              'h4',
              null,
              'Command',
              createElement('button', { className: 'btn', onClick }, label),
            ),
            hint && createElement('p', null, hint),
            createElement('pre', { className: 'microlight' }, text),
          );
        };
      },
    },
  };
}
