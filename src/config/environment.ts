// Finds the text of each setting, and refuses one that is not what its author meant.
import { readFileSync } from 'node:fs';
import { derAsText } from '../crypto/key-text.ts';
import { errorCode } from '../lib/error-code.ts';
import { ConfigError } from './ConfigError.ts';
import { nearMiss, readEnvFile } from './env-file.ts';
import { SERVICE_SETTINGS } from './schema.ts';
import { secretNamesOf, variablesOf, type SettingGroup } from './setting-groups.ts';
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
/** Its reader takes quotes, comments and DER, none of which can be mistaken for part of a key. */
const KEYS = 'ENCRYPTION_PRIVATE_KEYS';
/** Any text is a value of these, so nothing else would notice a second line in their file. */
const ONE_LINE = ['SECRET_KEY', 'ENCRYPTION_SALT', 'REDIS_URL', 'DATABASE_URL'];

/** `${NAME}`, `$(command)`, `${{ … }}`, or all of the text as `$NAME` or `%NAME%`. */
const REFERENCE = /\$\{[a-zA-Z_{][^$}]*\}|\$\( ?[a-zA-Z_/.<][^$)]*\)|^\$[A-Z_][A-Z\d_]*$|^%\w+%$/;
/** Docker Compose expands these in .env, and would give the service another secret. */
const EXPANDED_BY_COMPOSE = /\$[a-z_${(]/i;
const NOT_EXPANDED = 'names a variable or a command, and that text itself would be the value';

const isSet = (text: string | undefined): text is string => Boolean(text?.trim());

function problemInEnvFile(
  text: string,
  quote: string | undefined,
  isSecret: boolean,
): string | undefined {
  if (quote === "'") return undefined;
  // To dotenv, backticks are one more kind of quote.
  if (REFERENCE.test(text) || (isSecret && quote === '`' && /^[a-z]+ /.test(text)))
    return `${NOT_EXPANDED}: write the value, or put a literal one in single quotes`;
  if (isSecret && !quote && EXPANDED_BY_COMPOSE.test(text))
    return 'has a $ that Docker Compose or a shell would expand: put the value in single quotes';
  return undefined;
}

function problemInEnvironment(name: string, text: string, isSecret: boolean): string | undefined {
  const orFile = isSecret ? `, or give a literal one as ${name}_FILE` : '';
  if (REFERENCE.test(text)) return `${NOT_EXPANDED}: set the value${orFile}`;
  if (name !== KEYS && /[ \t]#/.test(text))
    return `has a comment in its value, as \`docker run --env-file\` leaves it: move the comment to a line of its own${orFile}`;
  return undefined;
}

function readSecretFile(name: string, path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw new Error(`${name}_FILE names a file that cannot be read (${errorCode(error)})`, {
      cause: error,
    });
  }
  const text = (name === KEYS ? derAsText(bytes) : undefined) ?? decodeText(bytes);
  // A secret is the same whichever system saved its file.
  const lines = text.split(/\r\n?|\n/);
  const [first, last] = [lines.findIndex(isSet), lines.findLastIndex(isSet)];
  if (first < 0) throw new Error(`${name}_FILE names an empty file`);
  if (last > first && ONE_LINE.includes(name) && !isGarbled(text))
    throw new Error(`${name}_FILE has several lines, and readers would differ on them: keep one`);
  // `echo secret > file` leaves a space on Windows.
  return lines
    .slice(first, last + 1)
    .join('\n')
    .trim();
}

function clean(name: string, written: string): string {
  const text = written.trim();
  if (isGarbled(text)) throw new Error(`${name} is not valid UTF-8: save its file as UTF-8`);
  if (name === KEYS) return text;
  if (/^["'`‘“„]/.test(text)) {
    throw new Error(
      `${name} starts with a quote that would become part of the value: remove the quotes ` +
        '(`docker run --env-file` keeps them; .env takes only a pair of straight ones)',
    );
  }
  if (text.startsWith(`${name}=`) || text.startsWith(`export ${name}=`))
    throw new Error(`${name} starts with its own name: keep only what follows the =`);
  // Trimming would give this service another secret than its clients have.
  if (
    name === 'SECRET_KEY' &&
    !(written.startsWith(text) && /^[\r\n]*$/.test(written.slice(text.length)))
  )
    throw new Error(`${name} starts or ends with white space: remove it`);
  return text;
}

function findSetting(
  name: string,
  takesFile: boolean,
  sources: [Variables, file?: string][],
): Setting & { written?: string } {
  for (const [source, file] of sources) {
    const written = source[name];
    const path = takesFile ? source[`${name}_FILE`]?.trim() : undefined;
    if (isSet(written) && path) throw new Error(`${name} and ${name}_FILE are both set: keep one`);
    if (isSet(written)) return { text: clean(name, written), file, written };
    if (path) return { text: clean(name, readSecretFile(name, path)), file: path };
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
  const secretNames = secretNamesOf(groups);
  const { values, quotes, problems } = readEnvFile(envFile, known);
  problems.push(...Object.keys(env).flatMap((name) => nearMiss(name, known, SWITCHES) ?? []));

  const environment: Environment = {
    texts: {},
    files: {},
    unreadable: [],
    variables: { ...values, ...env },
    problems,
  };
  for (const name of new Set(groups.flatMap(({ settings }) => Object.keys(settings)))) {
    const isSecret = secretNames.includes(name);
    // Such as a template. The environment has no quotes to say that a text is meant as it stands.
    const mayHoldAnything = !isSecret && Object.hasOwn(own.settings, name);
    try {
      const { text, file, written } = findSetting(name, isSecret, [
        [env],
        [values, envFile || undefined],
      ]);
      // The file's value may also arrive in the environment, by `node --env-file` or an earlier call.
      const problem =
        written &&
        (written === values[name]
          ? problemInEnvFile(written, quotes[name], isSecret)
          : !mayHoldAnything && problemInEnvironment(name, written, isSecret));
      if (problem) throw new Error(`${name} ${problem}`);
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

/** The process's environment, in which each of `settings` that has a value takes its variable's place. */
export function withSettings(settings: [name: string, text: string | undefined][]): Variables {
  const given = settings.filter(([, text]) => text !== undefined);
  const files = given.map(([name]) => [`${name}_FILE`, undefined] as const);
  return { ...process.env, ...Object.fromEntries([...files, ...given]) };
}
