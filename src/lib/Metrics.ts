import { collectDefaultMetrics, Counter, Histogram, Registry } from 'prom-client';
import { knownMethod } from './http.ts';

/** Every label comes from a fixed set: no request can make a new series of its own. */
export class Metrics {
  readonly registry = new Registry();

  readonly #requests = this.#counter(
    'http_requests_total',
    'Requests answered',
    'method',
    'route',
    'status',
  );
  readonly #duration = new Histogram({
    name: 'http_request_duration_seconds',
    help: 'Time from a request to its answer',
    labelNames: ['method', 'route'],
    buckets: [0.001, 0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 10],
    registers: [this.registry],
  });
  readonly rateLimited = this.#counter(
    'sealwire_rate_limit_refusals_total',
    'Requests over the rate limit',
  );
  readonly shed = this.#counter('sealwire_shed_requests_total', 'Requests refused under overload');
  readonly handshakes = this.#counter('sealwire_handshakes_total', 'Sessions begun in the tunnel');
  readonly keyDerivations = this.#counter(
    'sealwire_key_derivations_total',
    'PBKDF2 derivations',
    'purpose',
  );
  readonly encryptionRefusals = this.#counter(
    'sealwire_encryption_refusals_total',
    'Refusals by the encryption layer',
    'reason',
  );

  constructor(droppedLogLines: () => number) {
    collectDefaultMetrics({ register: this.registry });
    const dropped = new Counter({
      name: 'sealwire_log_lines_dropped_total',
      help: 'Log lines that could not be written',
      registers: [],
      collect() {
        this.reset();
        this.inc(droppedLogLines());
      },
    });
    this.registry.registerMetric(dropped);
  }

  /** `route` is a declared template, never a path. */
  request(requestMethod: string, route: string, status: number, seconds: number): void {
    const method = knownMethod(requestMethod) ?? 'OTHER';
    this.#requests.inc({ method, route, status });
    this.#duration.observe({ method, route }, seconds);
  }

  #counter(name: string, help: string, ...labelNames: string[]): Counter {
    return new Counter({ name, help, labelNames, registers: [this.registry] });
  }
}
