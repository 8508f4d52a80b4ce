// What a proxy sees of the calls that pass it.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { createFetch } from '../../../src/client/index.ts';
import { onCleanup } from '../../support/cleanup.ts';
import { KEY } from '../../support/ways.ts';

/** A WebSocket's mask repeats every four bytes, so it cancels out in this. */
const unmasked = (bytes) => bytes.subarray(4).map((byte, at) => byte ^ bytes[at]);

/** Relays TCP to `port`, and records each direction of each connection. `api` is a client that calls through it. */
export async function startTap(port) {
  const [sent, received, links] = [[], [], []];
  function relay(from, to, recordings) {
    const pieces = [];
    recordings.push(pieces);
    from.on('data', (piece) => pieces.push(piece)).on('error', () => to.destroy());
    from.pipe(to);
    links.push([from, to]);
  }
  const server = createServer((caller) => {
    const service = connect(tap.port, '127.0.0.1');
    relay(caller, service, sent);
    relay(service, caller, received);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  const tap = {
    port,
    url,
    api: createFetch({ baseUrl: url, publicKey: KEY.jwk }),
    sent: () => sent.map((pieces) => Buffer.concat(pieces)),
    cut: () => links.forEach(([from]) => from.destroy()),
    pause: () => links.forEach(([from]) => from.unpipe().pause()),
    resume: () => links.forEach(([from, to]) => from.pipe(to)),
    /** Those of `texts` that have passed in the clear. Each needs eight characters or more. */
    finds(...texts) {
      const seen = [...sent, ...received].map((pieces) => unmasked(Buffer.concat(pieces)));
      if (seen.length === 0) throw new Error('Nothing has passed the tap');
      return texts.filter((text) => seen.some((all) => all.includes(unmasked(Buffer.from(text)))));
    },
  };
  onCleanup(() => {
    server.close();
    tap.cut();
  });
  return tap;
}
