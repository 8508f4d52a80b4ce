/**
 * Lists everything that is wrong with the settings. Each problem names its variable, and never
 * quotes a value.
 *
 * @example
 * try {
 *   loadConfig({ env: { PORT: 'eighty' } });
 * } catch (error) {
 *   if (!(error instanceof ConfigError)) throw error;
 *   for (const problem of error.problems) console.error(problem);
 * }
 */
export class ConfigError extends Error {
  override readonly name = 'ConfigError';
  readonly problems: readonly string[];

  constructor(problems: string[]) {
    super(['Invalid settings:', ...problems].join('\n  - '));
    this.problems = problems;
  }
}
