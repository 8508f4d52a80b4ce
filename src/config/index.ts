import { ConfigError } from './ConfigError.ts';
import { readEnvironment, type Sources } from './environment.ts';
import { maskEnvironment, secretTexts } from './masking.ts';
import { declarationProblems, declarationWarnings, optionProblems } from './own-settings.ts';
import { conflicts, isLocal, warnings } from './rules.ts';
import { SERVICE_SETTINGS, type Settings } from './schema.ts';
import { isAbout, parseGroup, type SettingGroup } from './setting-groups.ts';

type Derived = 'LOG_LEVEL' | 'HEADERS_TIMEOUT_MS' | 'REQUIRE_ENCRYPTION';

/** What every result of `loadConfig` has, whichever names the application took for itself. */
export interface LoadedConfig {
  /** In development or test. */
  readonly isLocal: boolean;
  /** The environment, with every value masked but those of settings that are not secret. */
  readonly maskedEnv: Record<string, string>;
  /** @internal Texts that must never reach a log. */
  readonly secrets: string[];
  /** @internal */
  readonly warnings: string[];
  /** @internal */
  readonly reading: {
    /** The service's defaults for the names that the application took. */
    shadowedDefaults: Record<string, unknown>;
    /** The service's settings that are set, rather than left at their defaults. */
    given: string[];
    /** What is wrong with each built-in feature's settings. It counts only if the feature is on. */
    problems: Record<string, string[]>;
  };
}

/** The service's own settings, under their variables' names. */
export interface ServiceConfig
  extends LoadedConfig, Readonly<Omit<Settings, Derived> & Required<Pick<Settings, Derived>>> {}

export interface FeatureSettings extends SettingGroup {
  /** The defaults that depend on the service's settings. */
  defaults?(service: Pick<ServiceConfig, 'NODE_ENV' | 'isLocal'>): Record<string, unknown>;
}

function withDerivedDefaults(parsed: Settings): Settings & { isLocal: boolean } {
  const local = isLocal(parsed);
  return {
    ...parsed,
    HOST: parsed.HOST ?? (local ? '127.0.0.1' : undefined),
    LOG_LEVEL: parsed.LOG_LEVEL ?? (parsed.NODE_ENV === 'production' ? 'info' : 'debug'),
    HEADERS_TIMEOUT_MS: parsed.HEADERS_TIMEOUT_MS ?? Math.min(15_000, parsed.REQUEST_TIMEOUT_MS),
    REQUIRE_ENCRYPTION: parsed.REQUIRE_ENCRYPTION ?? parsed.ENCRYPTION_PRIVATE_KEYS.length > 0,
    isLocal: local,
  };
}

export function readConfig(
  sources: Sources,
  own: SettingGroup,
  features: Record<string, FeatureSettings>,
): LoadedConfig {
  const misdeclared = [...optionProblems(sources), ...declarationProblems(own)];
  if (misdeclared.length > 0) throw new ConfigError(misdeclared);

  const groups = [SERVICE_SETTINGS, ...Object.values(features)];
  const environment = readEnvironment(sources, groups, own);
  const isTaken = (name: string): boolean => Object.hasOwn(own.settings, name);
  const texts = Object.fromEntries(
    Object.entries(environment.texts).filter(
      ([name, text]) => text !== undefined && !isTaken(name),
    ),
  );
  const given = [...Object.keys(texts), ...environment.unreadable.filter((name) => !isTaken(name))];

  const service = parseGroup(SERVICE_SETTINGS, texts);
  const parsed = service.values as Settings;
  const derived = withDerivedDefaults(parsed);
  const values: Record<string, unknown> = { ...derived };
  const featureProblems: Record<string, string[]> = {};
  for (const [name, feature] of Object.entries(features)) {
    const result = parseGroup(feature, texts);
    const defaults = feature.defaults?.(derived);
    for (const [setting, value] of Object.entries(result.values))
      values[setting] = value ?? defaults?.[setting];
    const unread = environment.problems.filter(
      (each) => isAbout(each, feature) && !isAbout(each, own),
    );
    featureProblems[name] = [...unread, ...result.problems];
  }

  const application = parseGroup(own, environment.texts);
  const postponed = Object.values(featureProblems).flat();
  const problems = [
    ...environment.problems.filter((problem) => !postponed.includes(problem)),
    ...service.problems,
    ...conflicts(parsed, (name) => given.includes(name)),
    // One that could not be read is not reported as missing too.
    ...application.problems.filter(
      (problem) => !environment.unreadable.some((name) => problem === `${name} is missing`),
    ),
  ];
  // The start fails anyway, and one report should hold all that may be wrong.
  if (problems.length > 0) throw new ConfigError([...problems, ...postponed]);

  const shadowedDefaults = Object.fromEntries(
    Object.entries(values).filter(([name]) => isTaken(name)),
  );
  return {
    ...values,
    ...application.values,
    isLocal: derived.isLocal,
    maskedEnv: maskEnvironment(environment, [...groups, own]),
    secrets: secretTexts(environment, [...groups, own]),
    warnings: [...warnings(parsed), ...declarationWarnings(own)],
    reading: { shadowedDefaults, given, problems: featureProblems },
  };
}

/** The settings as the service sees them: it does not read a name that the application took. */
export function serviceConfig(config: LoadedConfig): ServiceConfig {
  return { ...config, ...config.reading.shadowedDefaults } as ServiceConfig;
}
