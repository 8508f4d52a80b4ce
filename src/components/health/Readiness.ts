import { withDeadline } from '../../lib/deadline.ts';

/** Below the one second that Kubernetes gives a probe by default. */
const DEADLINE_MS = 900;

export type Check = [name: string, run: () => unknown];

export interface Failure {
  name: string;
  cause: unknown;
}

async function failureOf([name, run]: Check): Promise<Failure[]> {
  try {
    const result = await withDeadline(Promise.resolve(run()), DEADLINE_MS);
    return result === false ? [{ name, cause: undefined }] : [];
  } catch (cause) {
    return [{ name, cause }];
  }
}

/** The checks behind `/readyz`. Probes have no rate limit, so all that arrive together share one run. */
export class Readiness {
  readonly #checks: readonly Check[];
  #running: Promise<Failure[]> | undefined;

  constructor(checks: readonly Check[]) {
    this.#checks = checks;
  }

  failures(): Promise<Failure[]> {
    this.#running ??= Promise.all(this.#checks.map(failureOf)).then((failures) => {
      this.#running = undefined;
      return failures.flat();
    });
    return this.#running;
  }
}
