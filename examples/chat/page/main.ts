import { createFetch, readEvents } from 'sealwire/client';
import type { Receipt, Token } from '../schemas.ts';
import { element, find, followEnd, inBytes } from './dom.ts';
import { watchedFetch } from './wire-panel.ts';

/** The bundler fills this in. */
declare const PUBLIC_KEY: string;

const api = createFetch({
  baseUrl: '/',
  publicKey: PUBLIC_KEY,
  // Only for the panel. Without it, the client uses the browser's own `fetch`.
  fetch: watchedFetch,
});

const messages = find('#messages', HTMLElement);
const form = find('form', HTMLFormElement);
const questionField = find('#question', HTMLInputElement);
const fileField = find('#file', HTMLInputElement);
let running: AbortController | undefined;

async function ask(text: string, reply: HTMLElement, signal: AbortSignal): Promise<void> {
  const response = await api('/v1/chat', {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ text }),
    signal,
  });
  for await (const { data } of readEvents<Token>(response)) reply.append(data.token);
}

async function upload(file: File, reply: HTMLElement, signal: AbortSignal): Promise<void> {
  const query = new URLSearchParams({ name: file.name });
  const response = await api(`/v1/files?${query}`, { method: 'POST', body: file, signal });
  if (!response.ok) throw new Error(`The service refused the file with ${response.status}`);
  // eslint-disable-next-line @typescript-eslint/no-unsafe-assignment -- The route holds its answer to this type.
  const { name, bytes, sha256 }: Receipt = await response.json();
  reply.append(`All ${inBytes(bytes)} of ${name} arrived, and none was kept.`);
  reply.append(element('code', 'digest', `SHA-256 ${sha256}`));
}

function addMessage(side: 'mine' | 'theirs', author: string, text = ''): HTMLElement {
  const bubble = element('p', 'bubble', text);
  messages.append(element('article', side, element('h3', 'author', author), bubble));
  return bubble;
}

/** Shows what was sent, and lets `work` fill in the reply until it ends, fails or is stopped. */
async function takeTurn(
  sent: string,
  author: string,
  work: (reply: HTMLElement, signal: AbortSignal) => Promise<void>,
): Promise<void> {
  running = new AbortController();
  const { signal } = running;
  addMessage('mine', 'You', sent);
  const reply = addMessage('theirs', author);
  messages.ariaBusy = 'true';
  try {
    await work(reply, signal);
  } catch (error) {
    const cause = error instanceof Error ? error.message : String(error);
    reply.append(element('em', 'problem', signal.aborted ? 'Stopped' : `Not complete. ${cause}`));
  }
  messages.ariaBusy = 'false';
  running = undefined;
}

form.addEventListener('submit', (event) => {
  event.preventDefault();
  const text = questionField.value.trim();
  if (running || !text) return;
  form.reset();
  void takeTurn(text, 'Stand-in model', (reply, signal) => ask(text, reply, signal));
});

fileField.addEventListener('change', () => {
  const file = fileField.files?.[0];
  fileField.value = '';
  if (running || !file) return;
  const sent = `${file.name} · ${inBytes(file.size)}`;
  void takeTurn(sent, 'Service', (reply, signal) => upload(file, reply, signal));
});

find('#attach', HTMLButtonElement).addEventListener('click', () => fileField.click());
find('#stop', HTMLButtonElement).addEventListener('click', () => running?.abort());
followEnd(messages);
