import { InvalidArgumentError, type Command } from 'commander';
import { httpUrl } from './support/client-flags.ts';
import { UsageError } from './support/failures.ts';
import { examples } from './support/flags.ts';

/** Each flag that stands for one of the App's settings, and wins over it. */
const SETTING_FLAGS = {
  paths: [
    '--paths <prefixes>',
    'ENCRYPTION_PATHS',
    'the path prefixes that sealed calls may reach',
  ],
  outerHeaders: [
    '--outer-headers <names>',
    'ENCRYPTION_OUTER_HEADERS',
    'headers of your own that a proxy in front sets or strips',
  ],
  plainCookies: [
    '--plain-cookies <names>',
    'ENCRYPTION_PLAIN_COOKIES',
    'cookies that browsers get unwrapped',
  ],
  origins: ['--origins <origins>', 'CORS_ORIGINS', 'the pages that may call it, with cookies'],
  redisUrl: ['--redis-url <url>', 'REDIS_URL', 'the Redis that replicas share'],
  port: ['-p, --port <port>', 'PORT', 'where to listen'],
} as const;

type Flags = Partial<Record<keyof typeof SETTING_FLAGS | 'plainPaths', string>>;

/** A list may be given with commas, or by repeating its flag. */
const joined = (value: string, earlier?: string): string =>
  earlier ? `${earlier},${value}` : value;

function upstreamUrl(text: string): URL {
  const url = new URL(httpUrl(text));
  if (url.href === `${url.origin}/`) return url;
  throw new InvalidArgumentError(
    'Give only a scheme, host and port: each call keeps its own path.',
  );
}

export function gateway(program: Command): void {
  const command = program
    .command('gateway')
    .description('put the tunnel in front of a backend in any language')
    .argument(
      '<upstream>',
      "the backend's address, which only the gateway should reach",
      upstreamUrl,
    );
  for (const [flag, setting, meaning] of Object.values(SETTING_FLAGS))
    command.option(flag, `${meaning} (${setting})`, joined);
  command
    .option(
      '--plain-paths <prefixes>',
      'path prefixes that are served in plaintext, such as webhooks',
      joined,
    )
    .addHelpText(
      'after',
      examples(
        'sealwire init --sealed && sealwire gateway http://localhost:3000 --paths /api',
        'sealwire gateway http://backend:8000 --paths /v1 --plain-paths /webhooks --origins https://app.example.com',
      ),
    )
    .action(run);
}

async function run(upstream: URL, flags: Flags): Promise<void> {
  const { App, loadConfig, serve } = await import('../index.ts');
  const { Gateway } = await import('../adapters/Gateway.ts');
  const { list, pathPrefix } = await import('../config/values.ts');
  const { withSettings } = await import('../config/environment.ts');

  const given = Object.entries(SETTING_FLAGS).map(
    ([flag, [, setting]]): [string, string | undefined] => [setting, flags[flag as keyof Flags]],
  );
  function prefixes(flag: string, text: string | undefined): string[] {
    const { data } = list(pathPrefix).default([]).safeParse(text);
    if (data) return data;
    throw new UsageError(`${flag} must list paths such as /api, with no wildcard`);
  }
  // Here too, so that the message names the flag and not its setting.
  prefixes('--paths', flags.paths);
  const plainPaths = prefixes('--plain-paths', flags.plainPaths);
  const loaded = loadConfig({ env: withSettings(given) });
  if (loaded.ENCRYPTION_PRIVATE_KEYS.length === 0)
    throw new UsageError(
      'ENCRYPTION_PRIVATE_KEYS is not set: `sealwire init --sealed` makes a key',
    );
  if (!loaded.ENCRYPTION_PATHS?.length)
    throw new UsageError(
      "Give --paths, such as --paths /api. A proxy's rules by path do not see sealed calls, so list only what callers may reach",
    );
  if (loaded.APPLY_ENCRYPTION)
    throw new UsageError('The gateway has no classic encryption: remove APPLY_ENCRYPTION');

  const isSet = (name: string): boolean => loaded.reading.given.includes(name);
  const config = {
    ...loaded,
    CORS_CREDENTIALS: isSet('CORS_CREDENTIALS')
      ? loaded.CORS_CREDENTIALS
      : !loaded.CORS_ORIGINS.includes('*'),
  };
  // A body only passes through, so it is left to the backend's limits unless one is set.
  const bodyLimit = isSet('BODY_LIMIT') ? config.BODY_LIMIT : Infinity;
  const backend = new Gateway({
    upstream,
    plainPaths,
    bodyLimit,
    timeoutMs: config.REQUEST_TIMEOUT_MS,
  });
  await serve(
    await App.create(config, {
      api: { title: `Gateway to ${upstream.host}` },
      builtIns: [],
      gateway: backend,
      upgrade: backend.upgrade,
      onClose: () => backend.close(),
    }),
  );
}
