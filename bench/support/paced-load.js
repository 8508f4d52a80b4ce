// Load at a fixed rate, as from many callers who do not wait for each other.
import { setTimeout as sleep } from 'node:timers/promises';
import { openConnection } from './load.js';

/** With all of them busy, requests wait here, and their wait counts towards their latency. */
const MAX_CONNECTIONS = 2000;

/** Gives `{ perSecond, p99 }` for each status. A latency counts from when its request was due. */
export async function pacedLoad(port, next, { seconds, perSecond }) {
  const total = Math.floor(seconds * perSecond);
  const [idle, all, latencies] = [[], [], {}];
  const start = performance.now();
  let [sent, answered] = [0, 0];

  function connection() {
    const self = {
      dueAt: 0,
      socket: openConnection(port, (status) => {
        (latencies[status] ??= []).push(performance.now() - self.dueAt);
        answered++;
        idle.push(self);
      }),
    };
    self.socket.on('end', () => self.socket.destroy(new Error('The service closed a connection')));
    all.push(self);
    return self;
  }

  while (answered < total) {
    const due = Math.min(total, ((performance.now() - start) / 1000) * perSecond);
    while (sent < due && (idle.length > 0 || all.length < MAX_CONNECTIONS)) {
      const free = idle.pop() ?? connection();
      free.dueAt = start + (sent++ / perSecond) * 1000;
      free.socket.write(next());
    }
    if (performance.now() - start > (seconds + 30) * 1000) throw new Error('Answers are missing');
    await sleep(1);
  }
  const elapsed = (performance.now() - start) / 1000;
  for (const { socket } of all) socket.destroy();

  return Object.fromEntries(
    Object.entries(latencies).map(([status, list]) => {
      const sorted = Float64Array.from(list).sort();
      const p99 = sorted[Math.floor(list.length * 0.99)];
      return [status, { perSecond: list.length / elapsed, p99 }];
    }),
  );
}
