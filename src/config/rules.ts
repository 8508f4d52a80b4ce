// What settings demand of each other.
import type { SettingName, Settings } from './schema.ts';

const JWT_NAMES = ['JWT_JWKS_URL', 'JWT_ISSUER', 'JWT_AUDIENCE'] as const;

export const isLocal = ({ NODE_ENV }: Settings): boolean =>
  NODE_ENV === 'development' || NODE_ENV === 'test';

function crossesNetworkInPlaintext(url: string | undefined): boolean {
  if (url === undefined) return false;
  const { protocol, hostname } = new URL(url);
  return protocol === 'http:' && !['localhost', '127.0.0.1', '[::1]'].includes(hostname);
}

const messages = (rules: [applies: boolean, message: string][]): string[] =>
  rules.filter(([applies]) => applies).map(([, message]) => message);

/** `given` includes settings with a faulty value, which are then not reported as missing too. */
export function conflicts(settings: Settings, given: (name: SettingName) => boolean): string[] {
  const classic = settings.APPLY_ENCRYPTION;
  const sealed = given('ENCRYPTION_PRIVATE_KEYS');
  const hashes = new Set(settings.API_KEYS.map(({ hash }) => hash.toString('hex')));
  return messages([
    [
      classic && !given('SECRET_KEY'),
      'SECRET_KEY is needed by APPLY_ENCRYPTION: `sealwire keygen --type secret` makes one',
    ],
    [
      classic && sealed && !settings.ALLOW_MIXED_ENCRYPTION,
      'APPLY_ENCRYPTION and ENCRYPTION_PRIVATE_KEYS are both on, and the sealed exchange undoes classic: ' +
        'keep one, or set ALLOW_MIXED_ENCRYPTION for a migration',
    ],
    [
      settings.REQUIRE_ENCRYPTION === true && !classic && !sealed,
      'REQUIRE_ENCRYPTION needs APPLY_ENCRYPTION or ENCRYPTION_PRIVATE_KEYS',
    ],
    [
      given('ENCRYPTION_SALT') && settings.ENCRYPTION_KEY_MAX_USES === 1,
      'ENCRYPTION_SALT fixes the salt, but ENCRYPTION_KEY_MAX_USES=1 asks for a new one each time: keep one',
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

/** Allowed, but likely not what was meant. */
export function warnings(settings: Settings): string[] {
  return messages([
    [
      settings.SECRET_KEY !== undefined && !settings.APPLY_ENCRYPTION,
      'SECRET_KEY is set but APPLY_ENCRYPTION is not true: classic encryption is off',
    ],
  ]);
}
