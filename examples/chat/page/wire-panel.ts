// Shows each exchange as it leaves the encrypting client and as it comes back: a proxy gets the same.
import { element, find, followEnd, inBytes } from './dom.ts';

const SHOWN_CHARACTERS = 160;
const SHOWN_HEADERS = /^(?:sealed-|content-type$)/;

const panel = find('#wire', HTMLElement);
followEnd(panel);

function row(label: string, value: string, size = ''): HTMLElement {
  return element(
    'div',
    'row',
    element('span', 'label', label),
    element('span', 'value', value.slice(0, SHOWN_CHARACTERS)),
    element('span', 'size', size),
  );
}

function headerRows(headers: Headers): HTMLElement[] {
  return [...headers]
    .filter(([name]) => SHOWN_HEADERS.test(name))
    .map(([name, value]) => row(name, value));
}

/** A JWE begins with a header that is alike in all of them, so its encrypted part is shown. */
function jweRow(label: string, jwe: string): HTMLElement {
  return row(label, `…${jwe.split('.').slice(2).join('.')}`, inBytes(jwe.length));
}

async function bodyRow(body: Blob): Promise<HTMLElement> {
  if (body.type === 'application/jose') return jweRow('body', await body.text());
  const start = new Uint8Array(await body.slice(0, SHOWN_CHARACTERS).arrayBuffer());
  const hex = Array.from(start, (byte) => byte.toString(16).padStart(2, '0')).join(' ');
  return row('body', hex, inBytes(body.size));
}

async function showFrames(card: HTMLElement, body: ReadableStream<BufferSource>): Promise<void> {
  const frames = element('div', 'frames');
  card.append(frames);
  followEnd(frames);
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = '';
  for (let next = await reader.read(); !next.done; next = await reader.read()) {
    const lines = (unfinished + next.value).split('\n');
    unfinished = lines.pop() ?? '';
    for (const line of lines.filter((each) => each.startsWith('data:')))
      frames.append(jweRow(`frame ${frames.childElementCount}`, line));
  }
}

async function showAnswer(card: HTMLElement, answer: Response): Promise<void> {
  const { status, headers, body } = answer;
  card.append(element('h3', 'answer', `← ${status}`), ...headerRows(headers));
  if (!body) return;
  if (headers.get('content-type')?.startsWith('text/event-stream')) await showFrames(card, body);
  else card.append(await bodyRow(await answer.blob()));
}

/** The browser's `fetch`, with a copy of all that passes going to the panel. */
export const watchedFetch: typeof fetch = async (input, init = {}) => {
  const { method = 'GET', body } = init;
  const { pathname, search } = new URL(input instanceof Request ? input.url : input);
  const headers = new Headers(init.headers);
  const title = element('h3', 'request', `→ ${method} ${pathname}${search}`);
  const card = element('section', 'exchange', title, ...headerRows(headers));
  panel.append(card);
  if (typeof body === 'string') card.append(jweRow('body', body));
  else if (body instanceof Blob) card.append(await bodyRow(body));

  const showCut = (): void => card.append(element('h3', 'cut', '× connection closed'));
  try {
    const response = await fetch(input, init);
    showAnswer(card, response.clone()).catch(showCut);
    return response;
  } catch (error) {
    showCut();
    throw error;
  }
};
