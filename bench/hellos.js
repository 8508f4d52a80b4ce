// What 50 connections of hellos cost the callers who have a session.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { newHello } from '../dist/tunnel/handshake.js';
import { CALLS } from './servers/common.js';
import { load } from './support/load.js';
import { startServer } from './support/processes.js';
import { heading, median, row } from './support/report.js';
import { inTurn, MODES, tunnelRequest } from './support/requests.js';
import { measure, sized } from './support/rounds.js';

const ROUNDS = sized(5, 1);
const seconds = sized(1.5, 0.3);

export default async function run() {
  const server = await startServer('sealwire.js', MODES.sealed.env);
  // The service keeps nothing of a hello, so one that is repeated costs it the same as a new one.
  const hellos = inTurn([tunnelRequest((await newHello()).hello)]);
  const flood = () => load(server.port, hellos, { seconds: seconds + 0.4, connections: 50 });
  const calls = await MODES.sealed.prepare(server, CALLS['small GET']);
  const callers = () => measure({ server, prepare: () => calls }, { seconds });
  await Promise.all([callers(), flood()]);

  heading('calls a second', 'in the flood', 'hellos answered a second');
  const shares = [];
  while (shares.length < ROUNDS) {
    const calm = await callers();
    const [answered, flooded] = await Promise.all([flood(), sleep(200).then(callers)]);
    assert.deepEqual(answered.outcomes, { 200: answered.count });
    row(calm.perSecond, flooded.perSecond, answered.perSecond);
    shares.push(flooded.perSecond / calm.perSecond);
  }
  await server.stop();
  return { kept: median(shares) };
}
