/** Everything that is wrong with the settings. A problem names its variable, never a value. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError';
  readonly problems: readonly string[];

  constructor(problems: string[]) {
    super(['Invalid settings:', ...problems].join('\n  - '));
    this.problems = problems;
  }
}
