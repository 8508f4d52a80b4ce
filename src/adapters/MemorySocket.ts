import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { STALL_MARGIN_MS } from '../middleware/stalls.ts';

type Done = (error?: Error | null) => void;
type Outer = Partial<Socket>;

/** What an app may ask about its caller's connection, for its logs and its guards. */
const FROM_OUTER = [
  ...['address', 'remoteAddress', 'remotePort', 'remoteFamily', 'localAddress', 'localPort'],
  ...['encrypted', 'servername', 'authorized', 'authorizationError', 'getProtocol', 'getCipher'],
  ...['getPeerCertificate', 'getPeerX509Certificate'],
];
const MAX_TIMEOUT_MS = 2 ** 31 - 1;

/** One end of a connection within this process, with as much of a `net.Socket` as servers use. */
export class MemorySocket extends Duplex {
  bytesRead = 0;
  bytesWritten = 0;
  timeout: number | undefined;
  /** Whether this end sends a body as it arrives. It then closes the connection itself. */
  isStreaming = false;
  readonly #outer: Outer;
  #peer: MemorySocket = this;
  /** Ends the peer's write, once this end has room again. */
  #onRoom: Done | undefined;
  #idle: NodeJS.Timeout | undefined;

  static {
    for (const name of FROM_OUTER)
      Object.defineProperty(this.prototype, name, {
        get(this: MemorySocket): unknown {
          const member: unknown = Reflect.get(this.#outer, name);
          return typeof member === 'function' ? member.bind(this.#outer) : member;
        },
        // Some apps put the address from a proxy's header there.
        set(this: MemorySocket, value: unknown) {
          Object.defineProperty(this, name, { value, writable: true, configurable: true });
        },
      });
  }

  /** To the server, its end has the addresses and the certificate of `outer`. */
  static pair(outer: Socket): [client: MemorySocket, server: MemorySocket] {
    const [client, server] = [new MemorySocket({}), new MemorySocket(outer)];
    client.#peer = server;
    server.#peer = client;
    return [client, server];
  }

  private constructor(outer: Outer) {
    super();
    this.#outer = outer;
  }

  setTimeout(ms: number, onTimeout?: () => void): this {
    clearTimeout(this.#idle);
    this.timeout = ms;
    // The caller's connection must not be cut before the time that the app has asked for.
    const outerMs = ms && Math.min(ms + STALL_MARGIN_MS, MAX_TIMEOUT_MS);
    if (this.writable && this.#outer.timeout && (ms === 0 || ms > this.#outer.timeout))
      this.#outer.setTimeout?.(outerMs);
    this.#idle =
      ms > 0 && !this.destroyed ? setTimeout(() => this.emit('timeout'), ms).unref() : undefined;
    return onTimeout ? this.once('timeout', onTimeout) : this;
  }

  setNoDelay(): this {
    return this;
  }

  setKeepAlive(): this {
    return this;
  }

  ref(): this {
    return this;
  }

  unref(): this {
    return this;
  }

  destroySoon(): void {
    this.end(() => this.#peer.isStreaming || this.destroy());
  }

  resetAndDestroy(): this {
    return this.destroy();
  }

  override _read(): void {
    const onRoom = this.#onRoom;
    this.#onRoom = undefined;
    onRoom?.();
  }

  override _writev(pieces: { chunk: Buffer }[], done: Done): void {
    const peer = this.#peer;
    // A copy, since the writer may use its buffer again before the peer reads.
    const data = Buffer.concat(pieces.map(({ chunk }) => chunk));
    this.bytesWritten += data.length;
    this.#idle?.refresh();
    // Later, as on a real connection: an answer within this very write would be lost.
    process.nextTick(() => peer.#receive(data, done));
  }

  #receive(data: Buffer, done: Done): void {
    this.bytesRead += data.length;
    this.#idle?.refresh();
    this.#onRoom = done;
    if (this.destroyed || data.length === 0 || this.push(data)) this._read();
  }

  override _final(done: Done): void {
    this.#peer.push(null);
    done();
  }

  override _destroy(error: Error | null, done: Done): void {
    clearTimeout(this.#idle);
    this._read();
    // As after TCP's FIN, the peer can still read what was sent.
    process.nextTick(() => this.#peer.push(null));
    done(error);
  }

  /** As TCP's reset: it reaches even a peer that is not reading. */
  reset(): void {
    this.#peer.destroy();
    this.destroy();
  }
}
