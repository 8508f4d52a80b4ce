import { randomBytes } from 'node:crypto';
import { on, once } from 'node:events';
import { createServer } from 'node:http';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { WebSocket, WebSocketServer } from 'ws';
import { WebSockets } from '../../src/adapters/websockets.ts';
import { until } from '../support/until.ts';
import { listenOn, startWay, WAYS_WITH_WEBSOCKETS } from '../support/ways.ts';
import { openSocket } from '../support/wire.ts';
import { settled } from './backends/settled.ts';
import { startTap } from './backends/tap.ts';

const MIB = 1024 ** 2;

/** An ordinary `ws` server behind a way in and a tap. */
async function start(way, options = {}, serverOptions = {}) {
  const server = new WebSocketServer({ noServer: true, ...serverOptions });
  const peers = [];
  const upgrade = (req, socket, head) =>
    server.handleUpgrade(req, socket, head, (peer) => {
      const closed = once(peer, 'close').then(([code, reason]) => [code, `${reason}`]);
      peers.push(Object.assign(peer, { req, closed }));
    });
  const service = await startWay(way, (_req, res) => res.end(), { upgrade, ...options });
  const tap = await startTap(service.port);
  async function connect(...given) {
    const socket = watched(new tap.api.WebSocket(given[0] ?? '/live', ...given.slice(1)));
    await new Promise((resolve, reject) => {
      socket.onopen = resolve;
      socket.onerror = ({ error }) => reject(error);
    });
    return [socket, peers.at(-1)];
  }
  return { service, tap, peers, connect, upgrade };
}

function watched(socket) {
  const messages = on(socket, 'message');
  socket.next = async () => (await messages.next()).value[0].data;
  socket.closed = new Promise((resolve) => {
    socket.onclose = ({ code, reason, wasClean }) => resolve([code, reason, wasClean]);
  });
  return socket;
}

const echo = (peer) => peer.on('message', (data, binary) => peer.send(data, { binary }));

async function failureOf(socket) {
  const [[{ error }], close] = await Promise.all([once(socket, 'error'), watched(socket).closed]);
  expect(close).toEqual([1006, '', false]);
  return error;
}

/** The status with which a plain upgrade is answered. */
function upgradeStatus(url, options) {
  return new Promise((resolve) => {
    const socket = new WebSocket(url, options).on('error', () => {});
    socket.on('unexpected-response', (_req, res) => resolve(res.resume().statusCode));
    socket.on('open', () => resolve(101, socket.terminate()));
  });
}

afterEach(() => void jest.useRealTimers());

describe.each(WAYS_WITH_WEBSOCKETS)('%s', (way) => {
  test('carries text and bytes in order, and shows a proxy none of it', async () => {
    const { connect, tap } = await start(way, {}, { handleProtocols: () => 'secret-protocol' });
    const [socket, peer] = await connect('/secret-path?a=1', ['other', 'secret-protocol'], {
      headers: { authorization: 'secret-token' },
    });
    echo(peer);
    expect([socket.protocol, peer.req.url, peer.req.headers.authorization]).toEqual([
      'secret-protocol',
      '/secret-path?a=1',
      'secret-token',
    ]);

    const large = randomBytes(MIB);
    for (const data of [new Blob(['secret-blob']), '\uFEFFsecret-text 🔑', '', large])
      socket.send(data);
    expect(await (await socket.next()).text()).toBe('secret-blob');
    expect([await socket.next(), await socket.next()]).toEqual(['\uFEFFsecret-text 🔑', '']);
    expect(large.equals(Buffer.from(await (await socket.next()).arrayBuffer()))).toBe(true);

    socket.close(4002, 'secret-reason');
    expect(await peer.closed).toEqual([4002, 'secret-reason']);
    expect(await socket.closed).toEqual([4002, 'secret-reason', true]);
    const kinds = ['path', 'protocol', 'token', 'blob', 'text', 'reason'];
    expect(tap.finds(...kinds.map((kind) => `secret-${kind}`))).toEqual([]);
  });

  test("gives the status of the app's refusal, and of a path beyond `paths`", async () => {
    const verifyClient = (_info, done) => done(false, 401);
    const { tap } = await start(way, { paths: ['/live'] }, { verifyClient });
    expect(await failureOf(new tap.api.WebSocket('/live'))).toMatchObject({ status: 401 });
    expect(await failureOf(new tap.api.WebSocket('/admin'))).toMatchObject({ status: 404 });
  });

  test('asks an app that hangs up only once', async () => {
    const upgrade = jest.fn((_req, socket) => socket.destroy());
    const { tap } = await start(way, { upgrade });
    const error = await failureOf(new tap.api.WebSocket('/live'));
    expect(error).toMatchObject({ code: 'OutcomeUnknown', status: 502 });
    expect(upgrade).toHaveBeenCalledTimes(1);
  });

  test('refuses a plain upgrade, and a page that is neither its own nor listed', async () => {
    const { service, peers } = await start(way, { origins: ['https://app.example.com'] });
    const from = (origin) => upgradeStatus(`${service.url}/_sealed`, { origin });
    expect(await upgradeStatus(`${service.url}/live`)).toBe(400);
    expect([await from('https://other.example.com'), await from('null')]).toEqual([403, 403]);
    expect([await from('https://app.example.com'), await from(service.url)]).toEqual([101, 101]);
    expect(peers).toEqual([]);
  });

  test('does not play a recording again', async () => {
    const { connect, tap, service, peers } = await start(way);
    const [socket] = await connect();
    socket.send('Pay');
    await once(peers[0], 'message');
    const recording = tap.sent().find((bytes) => bytes.includes('GET /_sealed'));
    const copy = await openSocket(service.port, recording.toString('latin1'));
    const pieces = [];
    copy.socket.on('data', (piece) => pieces.push(piece));
    // A close frame without a code: the record opened, and its sealed refusal is out.
    await until(() => Buffer.concat(pieces).toString('latin1').endsWith('\x88\0'));
    expect(copy.received).toMatch(/^HTTP\/1.1 101/);
    expect(peers).toHaveLength(1);
    copy.socket.destroy();
  });

  test('closes with 1001 at a shutdown, and opens again after the restart', async () => {
    const { connect, service, tap, upgrade } = await start(way);
    const [socket, peer] = await connect();
    await service.close();
    expect(await socket.closed).toEqual([1001, 'The service is stopping', true]);
    expect((await peer.closed)[0]).toBe(1001);

    tap.port = (await startWay(way, () => {}, { upgrade })).port;
    const [again, newPeer] = await connect();
    newPeer.send('Back');
    expect(await again.next()).toBe('Back');
  });

  test('tells both sides of a cut with 1006', async () => {
    const { connect, tap } = await start(way);
    const [first, firstPeer] = await connect();
    firstPeer.terminate();
    expect(await first.closed).toEqual([1006, '', false]);

    const [second, secondPeer] = await connect();
    tap.cut();
    expect(await second.closed).toEqual([1006, '', false]);
    expect(await secondPeer.closed).toEqual([1006, '']);
  });

  test('holds up a caller while the app does not read', async () => {
    const [socket, peer] = await (await start(way)).connect();
    let count = 0;
    peer.on('message', () => count++).pause();
    for (let sent = 0; sent < 32; sent++) socket.send(new Uint8Array(MIB));
    expect(socket.bufferedAmount).toBe(32 * MIB);
    expect(await settled(() => socket.bufferedAmount)).toBeGreaterThan(MIB);
    peer.resume();
    socket.close();
    expect([(await peer.closed)[0], count, socket.bufferedAmount]).toEqual([1005, 32, 0]);
  });

  test('holds up the app while a caller does not read, and loses nothing at its close', async () => {
    const { connect, tap } = await start(way);
    const [socket, peer] = await connect();
    let count = 0;
    socket.onmessage = () => count++;
    tap.pause();
    let written = 0;
    const sendNext = () =>
      written++ < 32 ? peer.send(Buffer.alloc(MIB), sendNext) : peer.close(1000);
    sendNext();
    expect(await settled(() => written)).toBeLessThan(32);
    tap.resume();
    expect([(await socket.closed)[0], count]).toEqual([1000, 32]);
  });
});

describe('the limits', () => {
  test('a message may have 16 MiB, and one byte more closes with 1009', async () => {
    const { connect } = await start('sealedServer');
    const [socket, peer] = await connect();
    echo(peer);
    socket.send(new Uint8Array(16 * MIB));
    expect((await socket.next()).size).toBe(16 * MIB);
    socket.send(new Uint8Array(16 * MIB + 1));
    expect([(await socket.closed)[0], (await peer.closed)[0]]).toEqual([1009, 1009]);

    const [other, otherPeer] = await connect();
    otherPeer.send(Buffer.alloc(16 * MIB + 1));
    expect([(await other.closed)[0], (await otherPeer.closed)[0]]).toEqual([1009, 1009]);
  });

  test('one address cannot take every socket, and a closed one frees its place', async () => {
    const limited = new WebSockets(4);
    const server = createServer().on('upgrade', (req, socket, head) =>
      limited.accept(req, socket, head, req.url, () => {}),
    );
    const { url } = await listenOn(server);
    const held = [];
    for (const sender of ['a', 'a', 'a', 'b']) {
      if (sender === 'b') expect(await upgradeStatus(`${url}/a`)).toBe(503);
      held.push(new WebSocket(`${url}/${sender}`));
      await once(held.at(-1), 'open');
    }
    expect(await upgradeStatus(`${url}/c`)).toBe(503);
    for (const socket of held) socket.terminate();
    await until(async () => (await upgradeStatus(`${url}/a`)) === 101);
  });

  test('a caller that the app has not accepted cannot send a large message', async () => {
    const { service } = await start('sealedServer');
    const outer = new WebSocket(`${service.url}/_sealed`).on('error', () => {});
    await once(outer, 'open');
    outer.send(Buffer.alloc(MIB), { fin: false });
    expect((await once(outer, 'close'))[0]).toBe(1006);
  });

  test('a socket that answers no ping is cut, and a quiet one that does is kept', async () => {
    const { connect, tap, service, peers } = await start('sealedServer');
    await tap.api('/');
    const real = Object.keys({ Date, hrtime: 0, nextTick: 0, performance, queueMicrotask });
    jest.useFakeTimers({
      doNotFake: [...real, 'setImmediate', 'clearImmediate', 'setTimeout', 'clearTimeout'],
    });
    const [, deadPeer] = await connect();
    const quiet = watched(new service.api.WebSocket('/live'));
    await once(quiet, 'open');
    tap.pause();
    for (let round = 0; round < 2; round++) {
      jest.advanceTimersByTime(30_000);
      // Its pong has left once a later message has arrived.
      peers[1].send('After the ping');
      expect(await quiet.next()).toBe('After the ping');
      await service.api('/');
    }
    expect(await deadPeer.closed).toEqual([1006, '']);
    expect(quiet.readyState).toBe(quiet.OPEN);
  });
});

describe("the browser's interface", () => {
  test('has its states and its errors', async () => {
    const { tap } = await start('sealedServer');
    const { WebSocket: Sealed } = tap.api;
    const named = (name) => expect.objectContaining({ name });
    expect(() => new Sealed('/live#a')).toThrow(named('SyntaxError'));
    expect(() => new Sealed('/live', ['a', 'a'])).toThrow(named('SyntaxError'));
    const socket = watched(new Sealed(`${tap.url.replace('http', 'ws')}/live`));
    expect([socket.readyState, socket.url]).toEqual([0, `ws${tap.url.slice(4)}/live`]);
    expect(() => socket.send('Early')).toThrow(named('InvalidStateError'));
    await new Promise((resolve) => (socket.onopen = resolve));
    expect(socket.readyState).toBe(Sealed.OPEN);
    expect(() => socket.close(1001)).toThrow(named('InvalidAccessError'));
    expect(() => socket.close(1000, 'é'.repeat(62))).toThrow(named('SyntaxError'));
    socket.close();
    expect(socket.readyState).toBe(Sealed.CLOSING);
    expect([await socket.closed, socket.readyState]).toEqual([[1005, '', true], Sealed.CLOSED]);
  });

  test('copies bytes at once, and sends anything else as text', async () => {
    const [socket, peer] = await (await start('sealedServer')).connect();
    echo(peer);
    socket.binaryType = 'arraybuffer';
    const bytes = Uint8Array.of(1, 2, 3);
    for (const data of [bytes.subarray(1), bytes.buffer, 7, ['a', 'b']]) socket.send(data);
    bytes.fill(0);
    expect([...new Uint8Array(await socket.next())]).toEqual([2, 3]);
    expect([...new Uint8Array(await socket.next())]).toEqual([1, 2, 3]);
    expect([await socket.next(), await socket.next()]).toEqual(['7', 'a,b']);
  });

  test('never opens if it is closed first', async () => {
    const { tap, peers } = await start('sealedServer');
    const socket = new tap.api.WebSocket('/live');
    socket.close();
    expect(await failureOf(socket)).toMatchObject({ name: 'AbortError' });
    expect(peers).toEqual([]);
  });
});
