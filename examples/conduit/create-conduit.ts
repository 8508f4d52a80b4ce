import { App, type AppOptions } from 'sealwire';
import { randomString } from 'sealwire/tools';
import { Articles } from './articles/Articles.ts';
import { ArticlesController } from './articles/ArticlesController.ts';
import { FavoritesController } from './articles/FavoritesController.ts';
import { Comments } from './comments/Comments.ts';
import { CommentsController } from './comments/CommentsController.ts';
import { Database } from './Database.ts';
import { conduitErrors } from './error-format.ts';
import { Profiles } from './profiles/Profiles.ts';
import { ProfilesController } from './profiles/ProfilesController.ts';
import type { ConduitConfig } from './settings.ts';
import { signInGuards } from './users/sign-in.ts';
import { Tokens } from './users/Tokens.ts';
import { Users } from './users/Users.ts';
import { UsersController } from './users/UsersController.ts';

/** Puts the parts together. Tests call this with settings and a log of their own. */
export async function createConduit(
  config: ConduitConfig,
  { logOutput }: Pick<AppOptions, 'logOutput'> = {},
): Promise<App<ConduitConfig>> {
  const database = new Database(config.CONDUIT_DATABASE);
  const users = new Users(database, config.PASSWORD_COST);
  const profiles = new Profiles(database);
  const articles = new Articles(database, profiles);
  const comments = new Comments(database, profiles);
  const tokens = new Tokens(config.TOKEN_SECRET ?? randomString(43));
  const guards = signInGuards(users, tokens);

  const app = await App.create(config, {
    api: {
      title: 'Conduit',
      version: '1.0.0',
      description: "RealWorld's blogging API: users, articles, comments and favorites.",
    },
    builtIns: [],
    controllers: [
      new UsersController(users, tokens, guards),
      new ProfilesController(profiles, guards),
      new ArticlesController(articles, guards),
      new FavoritesController(articles, guards),
      new CommentsController(comments, articles, guards),
    ],
    errorFormat: conduitErrors,
    readiness: { database: () => database.run('SELECT 1 FROM users LIMIT 1') },
    onClose: () => database.close(),
    logOutput,
  });
  if (!config.TOKEN_SECRET) app.log.warn('TOKEN_SECRET is not set: a restart signs everyone out');
  return app;
}
