import pg from 'pg';
import { StartupError } from '../../../../lib/StartupError.ts';
import { cannotOpen, errorCode } from '../Database.ts';

/**
 * The faults that waiting would not mend, and their fixes. Each pattern is matched against both the
 * code and the message, because PgBouncer gives all its errors one code, and node-postgres gives
 * none.
 */
const PERMANENT_FAULTS: [pattern: RegExp, fix: string][] = [
  [/^08P01 SSL required/, 'the server takes only TLS: set sslmode=verify-full'],
  [/^28000 /, 'the server refuses this login: check the user, sslmode, sslcert and pg_hba.conf'],
  [
    /^28P01 |^08P01 .*(authentication failed|no such user|login rejected|wrong password type)/,
    'check the user and the password',
  ],
  [/^3D000 |^08P01 no such database/, 'create the database, or correct its name'],
  [/^3F000 /, 'the search_path must name a schema that exists'],
  [/^42501 /, 'the user must be allowed to connect, and to create and use the sealwire_ tables'],
  [
    /^(42\w{3}|22023|55P02) /,
    'check options, and that nothing else is named like the sealwire_ tables',
  ],
  [/^08P01 unsupported startup parameter/, 'the pooler does not take options: remove it'],
  [/^08P01 .*statement pooling/, 'set the pool_mode of the pooler to transaction or session'],
  [
    /^unknown The server does not support SSL/,
    'turn on TLS in the server, or set sslmode=disable to send the password and the data in plaintext',
  ],
  [/^unknown (SASL:|Unknown authenticationOk)/, 'log in with a password or a client certificate'],
  [/^ERR_TLS_CERT_ALTNAME_INVALID /, "use the host name that is in the server's certificate"],
  [/^CERT_(HAS_EXPIRED|REVOKED) /, "renew the server's certificate"],
  [
    /^(\w*SELF_SIGNED\w+|UNABLE_TO_\w+|CERT_(UNTRUSTED|REJECTED|SIGNATURE_FAILURE)|INVALID_(CA|PURPOSE)) /,
    "set sslrootcert to the certificate of the authority that signed the server's, or sslmode=no-verify to take any",
  ],
  [/^ERR_SSL_/, 'the TLS handshake failed: check sslcert, sslnegotiation and the TLS versions'],
];

const describe = (error: unknown): string =>
  `${errorCode(error)} ${error instanceof Error ? error.message : ''}`;

/** A `StartupError` with the fix, or `undefined` for a fault that may pass by itself. */
export function permanentFault(error: unknown): StartupError | undefined {
  if (error instanceof StartupError) return error;
  const [, fix] = PERMANENT_FAULTS.find(([pattern]) => pattern.test(describe(error))) ?? [];
  return fix === undefined ? undefined : cannotOpen(errorCode(error), fix);
}

export const lacksTls = (error: unknown): boolean =>
  describe(error).includes('does not support SSL');

/** Whether the same login might work with TLS where it failed without, or the other way round. */
export function dependsOnTls(error: unknown): boolean {
  if (error instanceof pg.DatabaseError) return /^28000 |SSL required/.test(describe(error));
  return !(error instanceof StartupError) && permanentFault(error) !== undefined;
}

export class DatabaseTimeout extends Error {
  override readonly name = 'DatabaseTimeout';
  override readonly message = 'The database did not answer in time';
}

/** Rejects with `DatabaseTimeout` after `ms`. The work itself goes on, and is the caller's to end. */
export function within<T>(ms: number, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => reject(new DatabaseTimeout()), ms);
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
