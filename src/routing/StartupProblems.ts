import { StartupError } from '../lib/StartupError.ts';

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
