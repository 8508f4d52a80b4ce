import type { AddressInfo, Socket } from 'node:net';
import { Duplex } from 'node:stream';

type Done = (error?: Error | null) => void;
type Outer = Partial<Socket> & { encrypted?: boolean };

/** One end of a connection within this process, with as much of a `net.Socket` as servers use. */
export class MemorySocket extends Duplex {
  bytesRead = 0;
  bytesWritten = 0;
  timeout: number | undefined;
  readonly #outer: Outer;
  #peer: MemorySocket = this;
  /** Ends the peer's write, once this end has room again. */
  #onRoom: Done | undefined;
  #idle: NodeJS.Timeout | undefined;

  /** To the server, its end has the addresses of `outer`. */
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

  get remoteAddress(): string | undefined {
    return this.#outer.remoteAddress;
  }

  get remotePort(): number | undefined {
    return this.#outer.remotePort;
  }

  get remoteFamily(): string | undefined {
    return this.#outer.remoteFamily;
  }

  get localAddress(): string | undefined {
    return this.#outer.localAddress;
  }

  get localPort(): number | undefined {
    return this.#outer.localPort;
  }

  get encrypted(): boolean | undefined {
    return this.#outer.encrypted;
  }

  address(): Partial<AddressInfo> {
    return this.#outer.address?.() ?? {};
  }

  setTimeout(ms: number, onTimeout?: () => void): this {
    clearTimeout(this.#idle);
    this.timeout = ms;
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
    this.end(() => this.destroy());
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
