/** Settles as `work` does, or rejects after `ms`. The work itself goes on. */
export function withDeadline<T>(
  work: Promise<T>,
  ms: number,
  failure = (): Error => new Error(`No answer within ${ms} ms`),
): Promise<T> {
  return new Promise((resolve, reject) => {
    // In a busy process, timers run before sockets are read. Waiting one more turn lets an answer
    // that has already arrived count.
    const timer = setTimeout(() => setImmediate(() => reject(failure())), ms);
    work.finally(() => clearTimeout(timer)).then(resolve, reject);
  });
}
