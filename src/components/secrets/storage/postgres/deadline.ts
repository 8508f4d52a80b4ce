export class DatabaseTimeout extends Error {
  override readonly name = 'DatabaseTimeout';
  override readonly message = 'The database did not answer in time';
}

/** Rejects with `DatabaseTimeout` after `ms`. The work itself goes on, and is the caller's to end. */
export function within<T>(ms: number, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new DatabaseTimeout()), ms);
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
