import { ConfigError } from './ConfigError.ts';
import { readEnvironment, type Environment, type Sources } from './environment.ts';
import { conflicts, isLocal, warnings } from './rules.ts';
import {
  SECRET_NAMES,
  SETTING_NAMES,
  settings,
  type SettingName,
  type Settings,
} from './schema.ts';

type Derived =
  'LOG_LEVEL' | 'EXPOSE_SYSTEM_ROUTES' | 'EXPOSE_SECRETS_ROUTES' | 'HEADERS_TIMEOUT_MS';

/** The settings, under their variables' names, and what follows from them. */
export interface Config extends Readonly<
  Omit<Settings, Derived> & Required<Pick<Settings, Derived>>
> {
  /** In development or test. */
  readonly isLocal: boolean;
  /** @internal Whether the secrets routes were asked for, rather than on by default. */
  readonly secretsRoutesRequired: boolean;
  /** @internal The environment, with every value masked but those of non-secret settings. */
  readonly maskedEnv: Record<string, string>;
  /** @internal Texts that must never reach a log. */
  readonly secrets: string[];
  /** @internal */
  readonly warnings: string[];
}

/** A faulty setting falls back to its default, so that the others can still be checked. */
function parseSettings({ texts, problems }: Environment): Settings {
  const result = settings.safeParse(texts);
  if (result.success) return result.data;
  const valid = { ...texts };
  for (const { path, message } of result.error.issues) {
    const [name, entry] = path as [SettingName, number?];
    problems.push(`${name}${entry === undefined ? '' : `, entry ${entry + 1},`} ${message}`);
    valid[name] = undefined;
  }
  return settings.parse(valid);
}

function maskEnvironment({ texts, variables }: Environment): Record<string, string> {
  const shown = new Map<string, string | undefined>(
    SETTING_NAMES.filter((name) => !SECRET_NAMES.includes(name)).map((name) => [name, texts[name]]),
  );
  return Object.fromEntries(Object.keys(variables).map((name) => [name, shown.get(name) ?? '***']));
}

function secretTexts({ texts }: Environment): string[] {
  return SECRET_NAMES.flatMap((name) => {
    const text = texts[name];
    if (text === undefined || text.startsWith('sqlite:')) return [];
    const urlPassword = /^\w+:\/\/(?:[^:]*:)?(.+)@/.exec(text)?.[1];
    return [text, ...text.split(/\s*[,\n]\s*/), urlPassword ?? ''].filter(
      (part) => part.length >= 8,
    );
  });
}

/** Reads the environment and `.env`. Throws a `ConfigError` that lists every problem. */
export function loadConfig(sources: Sources = {}): Config {
  const environment = readEnvironment(sources);
  const { texts, unreadable, problems } = environment;
  const parsed = parseSettings(environment);
  problems.push(
    ...conflicts(parsed, (name) => texts[name] !== undefined || unreadable.includes(name)),
  );
  if (problems.length > 0) throw new ConfigError(problems);

  const local = isLocal(parsed);
  const production = parsed.NODE_ENV === 'production';
  return {
    ...parsed,
    HOST: parsed.HOST ?? (local ? '127.0.0.1' : undefined),
    LOG_LEVEL: parsed.LOG_LEVEL ?? (production ? 'info' : 'debug'),
    EXPOSE_SYSTEM_ROUTES: parsed.EXPOSE_SYSTEM_ROUTES ?? !production,
    EXPOSE_SECRETS_ROUTES: parsed.EXPOSE_SECRETS_ROUTES ?? local,
    HEADERS_TIMEOUT_MS: parsed.HEADERS_TIMEOUT_MS ?? Math.min(15_000, parsed.REQUEST_TIMEOUT_MS),
    isLocal: local,
    secretsRoutesRequired: parsed.EXPOSE_SECRETS_ROUTES === true,
    maskedEnv: maskEnvironment(environment),
    secrets: secretTexts(environment),
    warnings: warnings(parsed),
  };
}
