import { withDeadline } from '../../lib/deadline.ts';

/** How long a stream has at shutdown to send its last bytes, and its handler to clean up. */
const GRACE_MS = 1000;

export interface OpenStream {
  /** Tells the caller and the handler that the service is stopping. */
  shutDown(): void;
  /** Closes the connection, unless the answer is out. */
  cut(): void;
}

/** The event streams in progress. They may never end by themselves, so a shutdown has to end them. */
export class OpenStreams {
  readonly #streams = new Map<OpenStream, Promise<unknown>>();
  #isShuttingDown = false;

  /** Keeps `stream` until `over` resolves. */
  add(stream: OpenStream, over: Promise<unknown>): void {
    this.#streams.set(stream, over);
    void over.then(() => this.#streams.delete(stream));
    if (this.#isShuttingDown) stream.shutDown();
  }

  /** Ends every stream, and from now on each new one. */
  async shutDown(): Promise<void> {
    this.#isShuttingDown = true;
    for (const stream of this.#streams.keys()) stream.shutDown();
    try {
      await withDeadline(Promise.all(this.#streams.values()), GRACE_MS);
    } catch {
      for (const stream of this.#streams.keys()) stream.cut();
    }
  }
}
