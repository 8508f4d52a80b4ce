// Chooses the screen, signs in and out, and listens for changes.
import { SIGNED_OUT } from '../limits.ts';
import { api, explain, hasWorker, Refused, send } from './api.ts';
import { byId, find, onSubmit, say } from './dom.ts';
import { loadList } from './list.ts';
import { followProxyLog } from './proxy-panel.ts';
import { forgetRecord, loadRecord } from './record.ts';
import { cancelUploads } from './uploads.ts';

const SCREENS = ['loading', 'sign-in', 'list', 'record', 'failure'] as const;
const RECONNECT_MS = 2000;
let live: WebSocket | undefined;
/** Answers may come out of order, and only the last one asked for is shown. */
let turn = 0;

function show(screen: (typeof SCREENS)[number]): void {
  if (!byId(screen).hidden) return;
  for (const each of SCREENS) byId(each).hidden = each !== screen;
  say(byId('notice'), '');
  byId('account').hidden = screen === 'sign-in' || !live;
  byId(screen).querySelector('h1')?.focus();
}

function showSignIn(): void {
  turn++;
  live?.close();
  live = undefined;
  cancelUploads();
  forgetRecord();
  for (const id of ['records', 'test', 'result', 'about', 'chart', 'files', 'trials'])
    byId(id).replaceChildren();
  show('sign-in');
}

function listen(): WebSocket {
  const socket = new api.WebSocket('/api/live');
  socket.onopen = () => {
    byId('live').textContent = 'Live';
    // Something may have changed while there was no connection.
    void render(true);
  };
  socket.onmessage = () => void render(true);
  socket.onclose = ({ code }) => {
    byId('live').textContent = '';
    if (live !== socket) return;
    if (code === SIGNED_OUT) showSignIn();
    else setTimeout(() => live === socket && (live = listen()), RECONNECT_MS);
  };
  return socket;
}

/** An update that fails leaves the screen as it is. */
async function render(isUpdate = false): Promise<void> {
  const [, kind, number = '1'] = /^#\/(records|pages)\/([1-9]\d{0,8})$/.exec(location.hash) ?? [];
  const screen = kind === 'records' ? 'record' : 'list';
  const mine = ++turn;
  try {
    const paint = await (screen === 'record' ? loadRecord : loadList)(Number(number));
    if (mine !== turn) return;
    live ??= listen();
    paint();
    show(screen);
  } catch (error) {
    if (mine !== turn) return;
    if (error instanceof Refused && error.status === 401) showSignIn();
    else if (!isUpdate) {
      byId('cause').textContent = explain(error);
      show('failure');
    }
  }
}

onSubmit(byId('sign-in-form'), async () => {
  const user = find('#user', HTMLInputElement);
  const password = find('#password', HTMLInputElement);
  say(byId('sign-in-status'), '');
  try {
    await send('POST', '/api/session', { user: user.value, password: password.value });
    await render();
    password.value = '';
  } catch (error) {
    say(byId('sign-in-status'), explain(error), true);
  }
});

onSubmit(byId('account'), () =>
  send('DELETE', '/api/session').then(showSignIn, (error: unknown) =>
    say(byId('notice'), `You may still be signed in. ${explain(error)}`, true),
  ),
);
onSubmit(byId('retry'), render);

addEventListener('hashchange', () => void render());
// The second half of a double click would land on whatever the first has put there.
addEventListener(
  'click',
  (event) => {
    const { detail, target } = event;
    if (detail < 2 || !(target instanceof Element) || target.closest('nav')) return;
    event.preventDefault();
    event.stopPropagation();
  },
  { capture: true },
);

void hasWorker.then((isThere) => (byId('no-worker').hidden = isThere));
followProxyLog();
void render();
