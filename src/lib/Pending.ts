/** Work in progress that a shutdown has to wait for. */
export class Pending {
  /** Set by `close`. Nothing waits for work that begins after that. */
  isClosed = false;
  readonly #work = new Set<Promise<unknown>>();

  /** `work` must not reject. */
  add(work: Promise<unknown>): void {
    this.#work.add(work);
    void work.then(() => this.#work.delete(work));
  }

  /** Resolves once there is none, not even what was added meanwhile. */
  async settled(): Promise<void> {
    while (this.#work.size > 0) await Promise.all(this.#work);
  }

  async close(): Promise<void> {
    await this.settled();
    this.isClosed = true;
  }
}
