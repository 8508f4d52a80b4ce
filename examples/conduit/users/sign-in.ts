import { guard, type Guard, type SecurityScheme } from 'sealwire';
import type { Tokens } from './Tokens.ts';
import type { User, Users } from './Users.ts';

interface Session {
  user: User;
  token: string;
}

export interface SignInGuards {
  /** Refuses a request that has no valid token. */
  signedIn: Guard<Session>;
  /** Lets a request without a token pass too. Its `viewer` is then `undefined`. */
  maybeSignedIn: Guard<{ viewer: User | undefined }>;
  /** Refuses nobody. A token that is not valid counts as none. */
  anyone: Guard<{ viewer: User | undefined }>;
}

const security: SecurityScheme = {
  type: 'apiKey',
  in: 'header',
  name: 'Authorization',
  description: 'The word `Token`, a space, and the token that signing in gave you.',
};

/** RFC 9110, 15.5.2: a 401 names the scheme that would be accepted. */
export const CHALLENGE = { headers: { 'WWW-Authenticate': 'Token' } };

export function signInGuards(users: Users, tokens: Tokens): SignInGuards {
  async function sessionFor(authorization: string): Promise<Session | undefined> {
    const token = /^Token +(\S+)$/i.exec(authorization)?.[1];
    if (!token) return undefined;
    const userId = await tokens.userIdIn(token);
    const user = userId === undefined ? undefined : users.byId(userId);
    return user && { user, token };
  }

  const signedIn = guard({
    security,
    errors: { TokenMissing: [401, 'is missing'], TokenInvalid: [401, 'is invalid'] },
    async handler({ req, errors }) {
      const authorization = req.get('authorization');
      if (!authorization) throw errors.TokenMissing(CHALLENGE);
      const session = await sessionFor(authorization);
      if (!session) throw errors.TokenInvalid(CHALLENGE);
      return session;
    },
  });

  const maybeSignedIn = guard({
    security,
    optional: true,
    errors: { TokenInvalid: [401, 'is invalid'] },
    async handler({ req, errors }) {
      const authorization = req.get('authorization');
      if (!authorization) return { viewer: undefined };
      const session = await sessionFor(authorization);
      if (!session) throw errors.TokenInvalid(CHALLENGE);
      return { viewer: session.user };
    },
  });

  const anyone = guard({
    security,
    optional: true,
    async handler({ req }) {
      const session = await sessionFor(req.get('authorization') ?? '');
      return { viewer: session?.user };
    },
  });

  return { signedIn, maybeSignedIn, anyone };
}
