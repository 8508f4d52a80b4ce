/**
 * A reason not to start, such as a port in use. Its message says all there is to know, so print it
 * without the stack.
 *
 * @example
 * try {
 *   await serve(await App.create(loadConfig()));
 * } catch (error) {
 *   if (!(error instanceof StartupError)) throw error;
 *   console.error(error.message);
 *   process.exitCode = 1;
 * }
 */
export class StartupError extends Error {
  override readonly name = 'StartupError';
}

/** Gathers what is wrong with an application's declarations, so that one start reports it all. */
export class StartupProblems {
  readonly warnings = new Set<string>();
  readonly #fatal = new Set<string>();

  /** Stops the start. */
  refuse(message: string): void {
    this.#fatal.add(message);
  }

  warn(message: string): void {
    this.warnings.add(message);
  }

  throwIfFatal(): void {
    if (this.#fatal.size > 0)
      throw new StartupError(['The App cannot start:', ...this.#fatal].join('\n  - '));
  }
}
