import { BaseController, route, z, type DeclaredErrors, type Route } from 'sealwire';
import type { SignInGuards } from '../users/sign-in.ts';
import type { Profiles } from './Profiles.ts';
import { profile } from './schemas.ts';

const oneProfile = {
  tags: ['Profile'],
  params: z.object({ username: z.string() }),
  response: z.object({ profile }),
  errors: { ProfileNotFound: [404, 'not found'] } satisfies DeclaredErrors,
};

export class ProfilesController extends BaseController {
  readonly routes: Route[];

  constructor(profiles: Profiles, { signedIn, maybeSignedIn }: SignInGuards) {
    super();
    this.routes = [
      route({
        ...oneProfile,
        method: 'get',
        path: '/api/profiles/:username',
        operationId: 'GetProfileByUsername',
        summary: 'Gives a profile',
        use: [maybeSignedIn],
        handler({ viewer, params, errors }) {
          const id = profiles.idOf(params.username);
          if (id === undefined) throw errors.ProfileNotFound();
          return { profile: profiles.view(id, viewer) };
        },
      }),

      route({
        ...oneProfile,
        method: 'post',
        path: '/api/profiles/:username/follow',
        operationId: 'FollowUserByUsername',
        summary: 'Follows a user',
        use: [signedIn],
        handler({ user, params, errors }) {
          const id = profiles.idOf(params.username);
          if (id === undefined) throw errors.ProfileNotFound();
          profiles.follow(id, user);
          return { profile: profiles.view(id, user) };
        },
      }),

      route({
        ...oneProfile,
        method: 'delete',
        path: '/api/profiles/:username/follow',
        operationId: 'UnfollowUserByUsername',
        summary: 'Stops following a user',
        use: [signedIn],
        handler({ user, params, errors }) {
          const id = profiles.idOf(params.username);
          if (id === undefined) throw errors.ProfileNotFound();
          profiles.unfollow(id, user);
          return { profile: profiles.view(id, user) };
        },
      }),
    ];
  }
}
