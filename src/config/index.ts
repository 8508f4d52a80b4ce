import { isLoopback } from '../lib/auth/loopback.ts';
import { ConfigError } from './ConfigError.ts';
import { readEnvironment, type Environment, type Sources } from './environment.ts';
import { conflicts, declarationProblems, misreadSettings, optionProblems } from './rules.ts';
import { SERVICE_SETTINGS, type Settings } from './schema.ts';
import { isAbout, parseGroup, secretNamesOf, type SettingGroup } from './setting-groups.ts';

/** Shorter texts would be found in innocent log lines. */
const MIN_MASKED_LENGTH = 8;

type Derived = 'LOG_LEVEL' | 'HEADERS_TIMEOUT_MS' | 'REQUIRE_ENCRYPTION';

/** What every result of `loadConfig` has, whichever names the application took for itself. */
export interface LoadedConfig {
  /** Whether `NODE_ENV` is set to `development` or `test`, and `HOST` is on loopback. */
  readonly isLocal: boolean;
  /** The environment, with every value masked but the service's settings that are not secret. */
  readonly maskedEnv: Record<string, string>;
  /** @internal Texts that must never reach a log. */
  readonly secrets: string[];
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

function withDerivedDefaults(parsed: Settings, given: string[]): Settings & { isLocal: boolean } {
  const isDeployed = parsed.NODE_ENV === 'staging' || parsed.NODE_ENV === 'production';
  const HOST = parsed.HOST ?? (isDeployed ? undefined : '127.0.0.1');
  return {
    ...parsed,
    HOST,
    LOG_LEVEL: parsed.LOG_LEVEL ?? (parsed.NODE_ENV === 'production' ? 'info' : 'debug'),
    HEADERS_TIMEOUT_MS: parsed.HEADERS_TIMEOUT_MS ?? Math.min(15_000, parsed.REQUEST_TIMEOUT_MS),
    REQUIRE_ENCRYPTION: parsed.REQUIRE_ENCRYPTION ?? parsed.ENCRYPTION_PRIVATE_KEYS.length > 0,
    // Many a server runs with no NODE_ENV, on loopback behind a proxy.
    isLocal: given.includes('NODE_ENV') && !isDeployed && isLoopback(HOST ?? ''),
  };
}

/** Each secret setting's text, each of its entries, and the password of one that is a URL. */
function secretTexts({ texts }: Environment, secretNames: string[]): string[] {
  return secretNames.flatMap((name) => {
    const text = texts[name];
    if (text === undefined || text.startsWith('sqlite:')) return [];
    const urlPassword = /^[\w+]+:\/\/(?:[^:]*:)?(.+)@/.exec(text)?.[1];
    return [text, ...text.split(/[,\n]/), urlPassword ?? '']
      .map((part) => part.trim())
      .filter((part) => part.length >= MIN_MASKED_LENGTH);
  });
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
  const derived = withDerivedDefaults(parsed, given);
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
    ...misreadSettings(own),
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
  const secretNames = secretNamesOf([...groups, own]);
  const shown = new Map(Object.entries(texts).filter(([name]) => !secretNames.includes(name)));
  return {
    ...values,
    ...application.values,
    isLocal: derived.isLocal,
    maskedEnv: Object.fromEntries(
      Object.keys(environment.variables).map((name) => [name, shown.get(name) ?? '***']),
    ),
    secrets: secretTexts(environment, secretNames),
    reading: { shadowedDefaults, given, problems: featureProblems },
  };
}

/** The settings as the service sees them: it does not read a name that the application took. */
export function serviceConfig(config: LoadedConfig): ServiceConfig {
  return { ...config, ...config.reading.shadowedDefaults } as ServiceConfig;
}
