/** Settles as `work` does, or rejects after `ms`. The work itself goes on. */
export function withDeadline<T>(work: Promise<T>, ms: number): Promise<T> {
  return new Promise((resolve, reject) => {
    // After a busy stretch timers run before sockets are read; an answer that is there still counts.
    const timer = setTimeout(
      () => setImmediate(() => reject(new Error(`No answer within ${ms} ms`))),
      ms,
    );
    work.finally(() => clearTimeout(timer)).then(resolve, reject);
  });
}
