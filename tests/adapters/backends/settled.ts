import { setTimeout as sleep } from 'node:timers/promises';

/** Gives the value of `read` once it has stopped changing. No event tells that a sender is held up. */
export async function settled(read) {
  for (let last; last !== read(); await sleep(300)) last = read();
  return read();
}
