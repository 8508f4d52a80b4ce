// Load at a fixed rate, as from many callers who do not wait for each other.
import { setTimeout as sleep } from 'node:timers/promises';
import { openConnection } from './load.js';

/** With all of them busy, requests wait here, and their wait counts towards their latency. */
const MAX_CONNECTIONS = 2000;

/** Gives `{ status, body, ms }` for each request, in order. `ms` counts from when it was due. */
export async function pacedLoad(port, requests, perSecond) {
  const [idle, all, answers] = [[], [], []];
  const start = performance.now();
  const dueAt = (index) => start + (index / perSecond) * 1000;
  let [sent, answered] = [0, 0];

  function connection() {
    function onAnswer({ status, body }) {
      answers[self.index] = { status, body, ms: performance.now() - dueAt(self.index) };
      answered++;
      idle.push(self);
    }
    const self = { socket: openConnection(port, onAnswer, () => true) };
    self.socket.on('end', () => self.socket.destroy(new Error('The service closed a connection')));
    all.push(self);
    return self;
  }

  while (answered < requests.length) {
    const isDue = () => sent < requests.length && dueAt(sent) <= performance.now();
    while (isDue() && (idle.length > 0 || all.length < MAX_CONNECTIONS)) {
      const free = idle.pop() ?? connection();
      free.index = sent++;
      free.socket.write(requests[free.index].bytes);
    }
    if (performance.now() > dueAt(requests.length) + 30_000) throw new Error('Answers are missing');
    await sleep(1);
  }
  for (const { socket } of all) socket.destroy();
  return { answers, seconds: (performance.now() - start) / 1000 };
}
