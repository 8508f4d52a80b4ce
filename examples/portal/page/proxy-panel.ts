// Shows the log of the proxy in front of the service. These calls go to the proxy itself, in plaintext.
import type { LogEntry, Trial } from '../proxy.ts';
import { byId, element, onSubmit, sizeOf } from './dom.ts';

const MAX_ROWS = 100;
const RECONNECT_MS = 2000;
const list = byId('log');
const trials = byId('trials');

function rowOf({ time, line, headers, cookie, body, bytes }: LogEntry): HTMLElement {
  const clock = element('time', '', new Date(time).toLocaleTimeString('en-GB'));
  const summary = element('summary', '', clock, element('strong', '', line));
  if (cookie) summary.append(element('span', 'cookie', `cookie: ${cookie}`));
  if (body) summary.append(element('span', '', `${sizeOf(bytes)}: …${body}`));
  return element('li', '', element('details', '', summary, element('pre', '', headers.join('\n'))));
}

export function followProxyLog(): void {
  const socket = new WebSocket(`ws://${location.host}/proxy/log`);
  socket.onopen = () => list.replaceChildren();
  socket.onclose = () => setTimeout(followProxyLog, RECONNECT_MS);
  socket.onmessage = ({ data }: MessageEvent<string>) => {
    // eslint-disable-next-line @typescript-eslint/no-unsafe-argument -- The proxy sends this type.
    list.prepend(rowOf(JSON.parse(data)));
    list.children[MAX_ROWS]?.remove();
  };
}

onSubmit(byId('try-cookie'), async () => {
  trials.replaceChildren(element('li', '', 'Trying…'));
  try {
    // eslint-disable-next-line @typescript-eslint/no-unsafe-assignment -- The proxy sends this type.
    const results: Trial[] = await (await fetch('/proxy/try-cookie', { method: 'POST' })).json();
    trials.replaceChildren(
      ...results.map(({ how, status }) => {
        const verdict = `${status < 400 ? 'Got the records' : 'Refused'} (${status})`;
        return element('li', '', how, element('strong', '', verdict));
      }),
    );
  } catch {
    trials.replaceChildren(element('li', '', 'The proxy did not answer. Try again.'));
  }
});
