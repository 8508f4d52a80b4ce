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
