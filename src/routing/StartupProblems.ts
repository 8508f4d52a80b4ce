import { StartupError } from '../lib/StartupError.ts';

/** Gathers what is wrong with an application's declarations, so that one start reports it all. */
export class StartupProblems {
  readonly warnings = new Set<string>();
  readonly #strict: boolean;
  readonly #fatal = new Set<string>();

  constructor(strict: boolean) {
    this.#strict = strict;
  }

  /** Stops the start. */
  refuse(message: string): void {
    this.#fatal.add(message);
  }

  /** Stops the start under `strict`. Otherwise a warning, since a released program may rely on it. */
  refuseIfStrict(message: string): void {
    if (this.#strict) this.refuse(message);
    else this.warn(message);
  }

  warn(message: string): void {
    this.warnings.add(message);
  }

  throwIfFatal(): void {
    if (this.#fatal.size > 0)
      throw new StartupError(['The App cannot start:', ...this.#fatal].join('\n  - '));
  }
}
