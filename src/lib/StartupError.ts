/** A reason not to start, such as a port in use. Its message explains it in full: show no stack. */
export class StartupError extends Error {
  override readonly name = 'StartupError';
}
