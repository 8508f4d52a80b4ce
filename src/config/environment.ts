import { readFileSync } from 'node:fs';
import { errorCode } from '../lib/error-code.ts';
import { ConfigError } from './ConfigError.ts';
import { readEnvFile } from './env-file.ts';
import { nearMiss } from './near-miss.ts';
import { SERVICE_SETTINGS } from './schema.ts';
import { variablesOf, type SettingGroup } from './setting-groups.ts';
import { decodeText, isGarbled } from './text.ts';

export type Variables = Record<string, string | undefined>;

export interface Sources {
  /** Default: the process's environment. It wins over the file. */
  env?: Variables;
  /** Default: `.env`, if there is one. `false` reads no file. */
  envFile?: string | false;
}

interface Setting {
  text?: string;
  file?: string;
}

export interface Environment {
  /** The text of each setting that is set and readable. */
  texts: Variables;
  /** The file that each text came from, if it came from one. */
  files: Variables;
  /** Settings that are set but unreadable. */
  unreadable: string[];
  variables: Variables;
  problems: string[];
}

// `docker run --env-file` turns a file's typos into variables, so the environment is searched for
// typos too. Only these names are searched for: a typo in one would leave encryption off, and the
// other names are too close to those of other programs.
const SWITCHES = [
  'APPLY_ENCRYPTION',
  'REQUIRE_ENCRYPTION',
  'ENCRYPTION_PRIVATE_KEYS',
  'ENCRYPTION_PRIVATE_KEYS_FILE',
];

const isSet = (text: string | undefined): text is string => Boolean(text?.trim());

function readSecretFile(name: string, path: string): string {
  let text: string;
  try {
    text = decodeText(readFileSync(path.trim())).replace(/[\r\n]+$/, '');
  } catch (error) {
    throw new Error(`${name}_FILE names a file that cannot be read (${errorCode(error)})`, {
      cause: error,
    });
  }
  if (!isSet(text)) throw new Error(`${name}_FILE names an empty file`);
  return text;
}

function clean(name: string, written: string): string {
  const text = written.trim();
  if (isGarbled(text)) throw new Error(`${name} is not valid UTF-8: save its file as UTF-8`);
  // A quote cannot be part of a private key, so there it is safe to drop.
  if (name !== 'ENCRYPTION_PRIVATE_KEYS' && /^["'`‘“„]/.test(text)) {
    throw new Error(
      `${name} starts with a quote that would become part of the value: remove the quotes ` +
        '(`docker run --env-file` keeps them; .env takes only a pair of straight ones)',
    );
  }
  // Trimming would give this service another secret than its clients have.
  if (name === 'SECRET_KEY' && text !== written.replace(/[\r\n]+$/, '')) {
    throw new Error(`${name} starts or ends with white space: remove it`);
  }
  return text;
}

function findSetting(
  name: string,
  takesFile: boolean,
  sources: [Variables, file?: string][],
): Setting {
  for (const [source, file] of sources) {
    const text = source[name];
    const path = takesFile ? source[`${name}_FILE`] : undefined;
    if (isSet(text) && isSet(path))
      throw new Error(`${name} and ${name}_FILE are both set: keep one`);
    if (isSet(text)) return { text: clean(name, text), file };
    if (isSet(path)) return { text: clean(name, readSecretFile(name, path)), file: path.trim() };
  }
  return {};
}

/** Reads the texts of the service's settings, and of those that the application calls its `own`. */
export function readEnvironment(
  { env = process.env, envFile = '.env' }: Sources,
  service: readonly SettingGroup[],
  own: SettingGroup = { settings: {} },
): Environment {
  const groups = [...service, own];
  const known = variablesOf(groups);
  const { values, problems } =
    envFile === false ? { values: {}, problems: [] as string[] } : readEnvFile(envFile, known);
  problems.push(...Object.keys(env).flatMap((name) => nearMiss(name, known, SWITCHES) ?? []));

  const environment: Environment = {
    texts: {},
    files: {},
    unreadable: [],
    variables: { ...values, ...env },
    problems,
  };
  for (const name of new Set(groups.flatMap(({ settings }) => Object.keys(settings)))) {
    try {
      const takesFile = groups.some(({ secretSettings }) => secretSettings?.includes(name));
      const { text, file } = findSetting(name, takesFile, [[env], [values, envFile || undefined]]);
      environment.texts[name] = text;
      environment.files[name] = file;
    } catch (error) {
      environment.unreadable.push(name);
      problems.push((error as Error).message);
    }
  }

  // A program's own variables reach process.env, as they would with dotenv.
  if (env === process.env) {
    const withheld = variablesOf(service).filter((name) => !Object.hasOwn(own.settings, name));
    for (const [name, value] of Object.entries<string>(values))
      if (!withheld.includes(name)) env[name] ??= value;
  }
  return environment;
}

/** One setting alone, for the command line, with the file that holds it, if any does. */
export function readSetting(name: 'SECRET_KEY'): Setting {
  const { texts, files, problems } = readEnvironment({}, [SERVICE_SETTINGS]);
  const own = problems.filter(
    (problem) => problem.includes(name) && !problem.startsWith(`${name}_FALLBACKS`),
  );
  if (own.length > 0) throw new ConfigError(own);
  return { text: texts[name], file: files[name] };
}
