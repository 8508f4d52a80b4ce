import { BaseController, route, z, type DeclaredErrors, type Route } from 'sealwire';
import { credentials, newUser, userChanges, userResponse } from './schemas.ts';
import { CHALLENGE, type SignInGuards } from './sign-in.ts';
import type { Tokens } from './Tokens.ts';
import type { Conflict, Users } from './Users.ts';

const tags = ['User and Authentication'];

const CONFLICTS: DeclaredErrors<Conflict> = {
  UsernameTaken: [409, 'has already been taken'],
  EmailTaken: [409, 'has already been taken'],
};

export class UsersController extends BaseController {
  readonly routes: Route[];

  constructor(users: Users, tokens: Tokens, { signedIn }: SignInGuards) {
    super();
    this.routes = [
      route({
        method: 'post',
        path: '/api/users',
        operationId: 'CreateUser',
        summary: 'Registers a user',
        tags,
        body: z.object({ user: newUser }),
        status: 201,
        response: userResponse,
        errors: CONFLICTS,
        async handler({ body, errors }) {
          const result = await users.register(body.user);
          if (typeof result === 'string') throw errors[result]();
          return { user: { ...result, token: await tokens.issue(result.id) } };
        },
      }),

      route({
        method: 'post',
        path: '/api/users/login',
        operationId: 'Login',
        summary: 'Signs a user in',
        tags,
        body: z.object({ user: credentials }),
        // By account, so that guessing from many addresses is no faster than from one.
        rateLimit: { max: 10, windowMs: 60_000, by: ({ body }) => body.user.email.toLowerCase() },
        response: userResponse,
        errors: { CredentialsInvalid: [401, 'invalid'] },
        async handler({ body, errors }) {
          const user = await users.byCredentials(body.user);
          if (!user) throw errors.CredentialsInvalid(CHALLENGE);
          return { user: { ...user, token: await tokens.issue(user.id) } };
        },
      }),

      route({
        method: 'get',
        path: '/api/user',
        operationId: 'GetCurrentUser',
        summary: 'Gives the user who is signed in',
        tags,
        use: [signedIn],
        response: userResponse,
        handler: ({ user, token }) => ({ user: { ...user, token } }),
      }),

      route({
        method: 'put',
        path: '/api/user',
        operationId: 'UpdateCurrentUser',
        summary: 'Changes the user who is signed in',
        tags,
        use: [signedIn],
        body: z.object({ user: userChanges }),
        response: userResponse,
        errors: CONFLICTS,
        async handler({ user, token, body, errors }) {
          const result = await users.update(user.id, body.user);
          if (typeof result === 'string') throw errors[result]();
          return { user: { ...result, token } };
        },
      }),
    ];
  }
}
