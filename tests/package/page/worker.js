// A service worker, in which import() is forbidden. It answers a message with a sealed call.
import { api } from './api.js';

globalThis.addEventListener('message', async ({ source, data: path }) => {
  source.postMessage(await api(path).then((response) => response.text(), String));
});
