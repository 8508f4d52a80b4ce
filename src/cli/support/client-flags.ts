// The client's options, as flags of the commands that call a service.
import { InvalidArgumentError, type Command } from 'commander';
import { isLoopback } from '../../lib/auth/loopback.ts';
import { JWKS_PATH, X_ENCRYPTED } from '../../lib/http.ts';
import { UsageError } from './failures.ts';
import { passwordFileFlag, wholeNumber } from './flags.ts';
import { readText } from './input.ts';
import { readPassword, readServiceSecret, type SecretFlags } from './secrets.ts';
import { readPublicKeys } from './service-keys.ts';

export interface ClientFlags extends SecretFlags {
  header?: string[];
  outerHeader?: string[];
  classic?: true;
  trustPublishedKey?: true;
  retries?: number;
}

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function addClientFlags(command: Command): Command {
  return command
    .option('-H, --header <line>', '"Name: value", or @file; repeatable', collect)
    .option(
      '--key-file <file>',
      "the service's public key or keys (JWK or PEM); needed off loopback",
    )
    .option(
      '--trust-published-key',
      'go without --key-file, though a proxy could then pose as the service',
    )
    .option(
      '--outer-header <name>',
      'send this header outside the seal, for a gateway; repeatable',
      collect,
    )
    .option(
      '--retries <count>',
      'send again after a failure; a write still runs at most once',
      wholeNumber,
    )
    .option('--classic', 'use classic encryption, and ask for the secret if SECRET_KEY is not set')
    .addOption(passwordFileFlag().conflicts('keyFile'))
    .addHelpText(
      'after',
      '\nIt seals. It speaks classic with --classic or --password-file, or with a SECRET_KEY\nif the service is on loopback and shows that it speaks only classic.',
    );
}

/**
 * A missing tunnel does not show this, since it may be blocked, or mounted elsewhere. An encrypted
 * answer that has no public keys does.
 */
async function speaksOnlyClassic(baseUrl: string): Promise<boolean> {
  const { ok, headers, body } = await fetch(baseUrl.replace(/\/+$/, '') + JWKS_PATH, {
    headers: { [X_ENCRYPTED]: 'true' },
    redirect: 'manual',
  });
  await body?.cancel();
  return !ok && headers.has(X_ENCRYPTED);
}

/** The `fetch` that the flags describe. */
export async function openClient(baseUrl: string, flags: ClientFlags): Promise<typeof fetch> {
  const { createFetch, ClientError } = await import('../../client/index.ts');
  const { keyFile, trustPublishedKey, outerHeader: outerHeaders, retries } = flags;
  if (keyFile !== undefined && flags.classic)
    throw new UsageError('--key-file is for the tunnel, not --classic');
  if (flags.classic ?? flags.passwordFile !== undefined)
    return createFetch({ baseUrl, retries, secret: await readPassword(flags) });

  const publicKey = keyFile === undefined ? undefined : await readPublicKeys(keyFile);
  const isOnLoopback = isLoopback(new URL(baseUrl).hostname);
  if (!publicKey && !trustPublishedKey && !isOnLoopback)
    throw new UsageError(
      "Give the service's public key as --key-file, or --classic for a shared secret. Without a key a proxy could pose as the service: --trust-published-key accepts that risk",
    );
  const sealed = createFetch({ baseUrl, publicKey, trustPublishedKey, outerHeaders, retries });
  // Classic leaves the headers and the query in plaintext. Off loopback a proxy could hide the
  // tunnel to bring that about, so there it has to be asked for.
  const secret = publicKey || !isOnLoopback ? undefined : await readServiceSecret(flags);
  if (secret === undefined) return sealed;

  const classic = createFetch({ baseUrl, retries, secret });
  let chosen: typeof fetch | undefined;
  return async (input, init) => {
    // Any sealed answer shows a tunnel. Nothing of the call leaves before the mode is known.
    chosen ??= await sealed(JWKS_PATH, { method: 'HEAD' }).then(
      () => sealed,
      async (error: unknown) => {
        if (!(error instanceof ClientError) || error.code !== 'KeysUnavailable') throw error;
        if (await speaksOnlyClassic(baseUrl)) return classic;
        throw new ClientError(error.code, `${error.message}. For a shared secret, give --classic`);
      },
    );
    return chosen(input, init);
  };
}

export function httpUrl(text: string): string {
  const url = text.includes('://') ? text : `http://${text}`;
  if (/^https?:/i.test(url) && URL.canParse(url)) return url;
  throw new InvalidArgumentError('It must be an http or https URL.');
}

export async function readHeaders({ header: given = [] }: ClientFlags): Promise<Headers> {
  const headers = new Headers();
  for (const each of given) {
    const text = each.startsWith('@') ? await readText(each.slice(1)) : each;
    for (const line of text.split(/[\r\n]+/).filter((candidate) => candidate.trim())) {
      const [, name, value = ''] = /^([\w-]+):([\t -~]*)$/.exec(line) ?? [];
      // Without the line itself, which may hold a credential.
      if (!name) throw new UsageError('Write each header as "Name: value", in ASCII');
      headers.append(name, value);
    }
  }
  return headers;
}

/** Replaces "fetch failed", which says nothing, with its cause. Other errors stay as they are. */
export function explainFailure(error: unknown, baseUrl: string): unknown {
  if (!(error instanceof TypeError && error.cause)) return error;
  const cause = error.cause as NodeJS.ErrnoException;
  return new Error(`Cannot reach ${baseUrl}: ${cause.code ?? cause.message}`, { cause });
}
