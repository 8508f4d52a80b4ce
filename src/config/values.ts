// How the text of a setting becomes a value. No message repeats the text: it may be a secret.
import { isIP } from 'node:net';
import { z } from 'zod';
import { trailingComma } from '../crypto/key-text.ts';
import { importPrivateKey, splitKeys } from '../crypto/private-keys.ts';
import { canonical, isOuterFraming } from '../tunnel/heads.ts';

const MIN_SECRET_LENGTH = 16;

/** A value that `parse` reads, or refuses with `message` by giving `undefined` or throwing. */
export function parsed<T>(
  message: string,
  parse: (text: string) => T | undefined,
): z.ZodType<T, string> {
  return z.string().transform((text, context) => {
    try {
      const value = parse(text);
      if (value !== undefined) return value;
    } catch {
      // Reported below, without the parser's own message, which could quote the text.
    }
    context.addIssue(message);
    return z.NEVER;
  });
}

export function list<T>(item: z.ZodType<T, string>, separator = /[\s,]/): z.ZodType<T[], string> {
  return z
    .string()
    .transform((text) =>
      text
        .split(separator)
        .map((entry) => entry.trim())
        .filter(Boolean),
    )
    .pipe(z.array(item).min(1, 'lists nothing'));
}

export function choice<const T extends string>(
  values: T[],
  aliases: Record<string, NoInfer<T>> = {},
): z.ZodType<T, string> {
  const known = new Map([
    ...values.map((value): [string, T] => [value, value]),
    ...Object.entries(aliases),
  ]);
  return parsed(`must be one of ${values.join(', ')}`, (text) => known.get(text.toLowerCase()));
}

export function integer(min: number, max: number): z.ZodType<number, string> {
  return parsed(`must be a whole number from ${min} to ${max}, in digits alone`, (text) =>
    /^\d+$/.test(text) && Number(text) >= min && Number(text) <= max ? Number(text) : undefined,
  );
}

/** The upper limit is just below the delay at which a timer overflows and fires at once. */
export const milliseconds = (min = 1): z.ZodType<number, string> => integer(min, 2_000_000_000);

export const flag = z.stringbool({ error: 'must be true or false' });

const UNITS = { k: 1024, m: 1024 ** 2, g: 1024 ** 3, t: 1024 ** 4 };

function sizeUpTo(most: number, text: string): number | undefined {
  const [, amount, unit] =
    /^(\d+(?:\.\d+)?) ?(?:([kmgt])(?:i?b)?|b)?$/.exec(text.toLowerCase()) ?? [];
  if (amount === undefined) return undefined;
  const bytes = Number(amount) * (unit ? UNITS[unit as keyof typeof UNITS] : 1);
  if (!unit && !Number.isInteger(bytes)) return undefined;
  return bytes >= 1 && bytes <= most ? Math.floor(bytes) : undefined;
}

export const byteSize = parsed('must be a size from 1b to 256mb, such as 512kb or 1mb', (text) =>
  sizeUpTo(256 * UNITS.m, text),
);

/** An upload is never held in memory, so it may be far larger than a body. */
export const uploadSize = parsed('must be a size, such as 20mb or 5gb', (text) =>
  sizeUpTo(Number.MAX_SAFE_INTEGER, text),
);

export const secret = z
  .string()
  .min(
    MIN_SECRET_LENGTH,
    `must have ${MIN_SECRET_LENGTH} characters or more, or it could be guessed: \`sealwire keygen --type secret\` makes one`,
  );

/** It has to arrive unchanged in a header. */
export const headerSecret = secret.regex(/^[ -~]*$/, 'must be one line of ASCII');

/** In double quotes, .env reads the `\n` of `C:\new` as a line break. */
export const line = z.string().regex(/^[^\r\n]*$/, 'has a line break: put a \\ in single quotes');

const privateKey = parsed(
  'must be a private P-256 key with no passphrase: PEM, a JWK, or from `sealwire keygen --type sealed`',
  importPrivateKey,
);

export const privateKeys = z
  .string()
  .superRefine((text, context) => {
    const problem = trailingComma(text);
    if (problem) context.addIssue(problem);
  })
  .transform(splitKeys)
  .pipe(z.array(privateKey).min(1, 'lists nothing'));

export const host = parsed('must be an IP address or a host name, without a port', (text) =>
  isIP(text) || /^[a-z\d][a-z\d.-]*$/i.test(text) ? text : undefined,
);

export const origin = parsed(
  'must be * or an origin such as https://app.example.com, without a path',
  (text) => {
    if (text === '*') return text;
    const url = new URL(text);
    const bare = `${url.protocol}//${url.host}`;
    return url.host && !url.host.includes('*') && [bare, `${bare}/`].includes(url.href)
      ? bare
      : undefined;
  },
);

export const pathPrefix = parsed(
  'must be a path such as /api, percent-encoded, with no wildcard or parameter: it covers all below it',
  (text) => (/^\/[\w.~%!$&'()+,=@/-]*$/.test(text) ? text : undefined),
);

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

export const outerHeader = parsed(
  'must be the name of a header, and not one that the outer request needs, such as Host or Content-Type',
  (text) =>
    TOKEN.test(text) && !isOuterFraming(text.toLowerCase())
      ? canonical(text.toLowerCase())
      : undefined,
);

export const cookieName = parsed('must be the name of a cookie', (text) =>
  TOKEN.test(text) ? text : undefined,
);

export function url(message: string, accept: (url: URL) => boolean): z.ZodType<string, string> {
  return parsed(message, (text) => (accept(new URL(text)) ? text : undefined));
}

function isSubnet(text: string): boolean {
  const [, address = '', bits = 1] = /^([^/]+)(?:\/(\d+))?$/.exec(text) ?? [];
  const version = isIP(address);
  if (!version) return ['loopback', 'linklocal', 'uniquelocal'].includes(text);
  // Express reads no other dotted IPv6 address, and only plain zones.
  if (version === 6 && !/^(::ffff:[\d.]+|[\da-f:]+)(%[a-z\d]+)?$/.test(address)) return false;
  return Number(bits) >= 1 && Number(bits) <= (version === 4 ? 32 : 128);
}

/**
 * `true` means one hop. It never becomes Express's own `true`, which believes the whole header and
 * so lets a client pick its address.
 */
export const trustedProxies = parsed<number | string[]>(
  'must be true, false, a number of hops, or a list of addresses and CIDRs',
  (text) => {
    if (/^\d{1,2}$/.test(text)) return Number(text);
    const { data: enabled } = flag.safeParse(text);
    if (enabled !== undefined) return enabled ? 1 : 0;
    const subnets = text
      .toLowerCase()
      .split(/[\s,]+/)
      .filter(Boolean);
    return subnets.length > 0 && subnets.every(isSubnet) ? subnets : undefined;
  },
);
