// Swagger UI shows each request as a curl command. curl cannot encrypt, so `sealwire request` takes its place.
import type { Plugin, TriedRequest } from './swagger-ui.ts';

export interface Target {
  baseUrl: URL;
  classic: boolean;
}

/** As one word of a POSIX shell. */
const quoted = (text: string): string => `'${text.replaceAll("'", String.raw`'\''`)}'`;

function commandFor({ url, method, headers = {}, body }: TriedRequest, target: Target): string {
  const root = quoted(target.baseUrl.href);
  const mode = target.classic ? ' --classic' : '';
  const data = body instanceof File ? `@${body.name}` : (body ?? '');
  if (typeof data !== 'string')
    return `# To send a form from a terminal, start this proxy and send the form to it.\nsealwire proxy ${root}${mode}`;

  const lines = [
    `sealwire request -X ${method} ${quoted(url)}${mode}`,
    ...(target.baseUrl.pathname === '/' ? [] : [`--base-url ${root}`]),
    ...Object.entries(headers).map(([name, value]) => `-H ${quoted(`${name}: ${value}`)}`),
    ...(data ? [`-d ${quoted(data)}`] : []),
  ];
  return lines.join(' \\\n  ');
}

export function commandPlugin(
  target: Target,
  isEncrypted: (request: TriedRequest) => boolean,
): Plugin {
  return {
    wrapComponents: {
      curl(original, { React: { createElement } }) {
        return function Command(props) {
          const request = props.request.toJS();
          if (!isEncrypted(request)) return createElement(original, props);
          return createElement(
            'div',
            { className: 'sealwire-command' },
            createElement('h4', null, 'Command'),
            createElement('pre', { className: 'microlight' }, commandFor(request, target)),
          );
        };
      },
    },
  };
}
