// What settings demand of each other, and of an application's declaration of its own.
import { isLoopback } from '../lib/auth/loopback.ts';
import { withinEdits } from '../lib/edit-distance.ts';
import { textSchemaProblem } from '../lib/schemas.ts';
import { ENCRYPTION_VARIABLES, type SettingName, type Settings } from './schema.ts';
import type { SettingGroup } from './setting-groups.ts';

const JWT_NAMES = ['JWT_JWKS_URL', 'JWT_ISSUER', 'JWT_AUDIENCE'] as const;
const EPOCH_LIMITS = ['ENCRYPTION_KEY_MAX_USES', 'ENCRYPTION_KEY_TTL_MS'] as const;
/** Without these the service would not know that it is in production, or would serve plaintext. */
const KEPT_BY_THE_SERVICE = ['NODE_ENV', ...ENCRYPTION_VARIABLES];
const CONFIG_MEMBERS = ['isLocal', 'maskedEnv', 'secrets', 'reading'];

function crossesNetworkInPlaintext(url: string | undefined): boolean {
  if (url === undefined) return false;
  const { protocol, hostname } = new URL(url);
  return protocol === 'http:' && !isLoopback(hostname.replace(/^\[|\]$/g, ''));
}

const messages = (rules: [applies: boolean, message: string][]): string[] =>
  rules.filter(([applies]) => applies).map(([, message]) => message);

/** `given` includes settings with a faulty value, which are then not reported as missing too. */
export function conflicts(settings: Settings, given: (name: SettingName) => boolean): string[] {
  const classic = settings.APPLY_ENCRYPTION;
  const sealed = given('ENCRYPTION_PRIVATE_KEYS');
  const salt = settings.ENCRYPTION_SALT;
  const hashes = new Set(settings.API_KEYS.map(({ hash }) => hash.toString('hex')));
  return messages([
    [
      classic && !given('SECRET_KEY'),
      'SECRET_KEY is needed by APPLY_ENCRYPTION: `sealwire keygen --type secret` makes one',
    ],
    [
      settings.SECRET_KEY !== undefined && !given('APPLY_ENCRYPTION') && !sealed,
      'SECRET_KEY alone encrypts nothing: set APPLY_ENCRYPTION=true, or =false if plaintext is meant',
    ],
    [
      classic && sealed && !settings.ALLOW_MIXED_ENCRYPTION,
      'APPLY_ENCRYPTION and ENCRYPTION_PRIVATE_KEYS are both on, and the tunnel undoes classic: ' +
        'keep one, or set ALLOW_MIXED_ENCRYPTION for a migration',
    ],
    [
      settings.REQUIRE_ENCRYPTION === true && !classic && !sealed,
      'REQUIRE_ENCRYPTION needs APPLY_ENCRYPTION or ENCRYPTION_PRIVATE_KEYS',
    ],
    ...EPOCH_LIMITS.map((name): [boolean, string] => [
      given('ENCRYPTION_SALT') && given(name),
      `ENCRYPTION_SALT fixes the key for good, so ${name} would have no effect: keep one`,
    ]),
    [
      salt !== undefined && [settings.SECRET_KEY, ...settings.SECRET_KEY_FALLBACKS].includes(salt),
      'ENCRYPTION_SALT is also a secret key, and every answer would show its hash: remove it, or use another text',
    ],
    [
      settings.NODE_ENV === 'production' && settings.CORS_ORIGINS.includes('*'),
      'CORS_ORIGINS may not be * in production: list the origins',
    ],
    [
      settings.CORS_CREDENTIALS && settings.CORS_ORIGINS.includes('*'),
      'CORS_CREDENTIALS would let any site act as a signed-in user while CORS_ORIGINS is *: list the origins',
    ],
    [
      (settings.HEADERS_TIMEOUT_MS ?? 0) > settings.REQUEST_TIMEOUT_MS,
      'HEADERS_TIMEOUT_MS may not be above REQUEST_TIMEOUT_MS',
    ],
    [
      settings.PORT !== 0 && settings.METRICS_PORT === settings.PORT,
      'METRICS_PORT must differ from PORT',
    ],
    [hashes.size < settings.API_KEYS.length, 'API_KEYS lists the same key twice'],
    [
      crossesNetworkInPlaintext(settings.JWT_JWKS_URL) && !settings.JWT_JWKS_ALLOW_HTTP,
      'JWT_JWKS_URL must be an https:// URL, or whoever is on the way could replace the keys: ' +
        'on a network that you trust, set JWT_JWKS_ALLOW_HTTP',
    ],
    ...JWT_NAMES.map((name): [boolean, string] => [
      !given(name) && JWT_NAMES.some(given),
      `${name} is missing: the provider's address, issuer and audience go together`,
    ]),
  ]);
}

/** With `secretSettings` misspelt, the secrets would reach the logs. */
export function optionProblems(options: object): string[] {
  return Object.keys(options).flatMap((name) => {
    const meant = ['settings', 'secretSettings'].find((known) => withinEdits(name, known, 2));
    return meant && meant !== name ? `${name} is not an option: did you mean ${meant}?` : [];
  });
}

/** With one of these, the settings cannot be read at all. */
export function declarationProblems({ settings, secretSettings = [] }: SettingGroup): string[] {
  if (typeof secretSettings === 'string') return ['secretSettings must be a list of names'];
  const problems: string[] = [];
  for (const [name, schema] of Object.entries<unknown>(settings)) {
    if (KEPT_BY_THE_SERVICE.includes(name) || CONFIG_MEMBERS.includes(name))
      problems.push(`${name} belongs to the service: give your own setting another name`);
    else if (!('safeParse' in Object(schema)))
      problems.push(`${name} needs a zod schema in settings, such as z.string()`);
  }
  for (const name of secretSettings)
    if (!Object.hasOwn(settings, name))
      problems.push(`${name} is in secretSettings, but not in settings: add it there`);
  return problems;
}

export function misreadSettings({ settings }: SettingGroup): string[] {
  return Object.entries(settings).flatMap(([name, schema]) => {
    const problem = textSchemaProblem(schema);
    return problem ? `${name} arrives as text, and ${problem}` : [];
  });
}
