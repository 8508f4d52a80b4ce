export type Awaitable<T> = T | Promise<T>;

/**
 * `await`, for a value that is nearly always there already, such as a cached key. While requests
 * carry a log context, each promise runs hooks, and those of one request add up.
 */
export function andThen<T, R>(value: Awaitable<T>, use: (value: T) => Awaitable<R>): Awaitable<R> {
  return value instanceof Promise ? value.then(use) : use(value);
}
