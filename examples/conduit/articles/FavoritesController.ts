import { BaseController, route, type Route } from 'sealwire';
import type { SignInGuards } from '../users/sign-in.ts';
import type { Articles } from './Articles.ts';
import { READ_ERRORS } from './errors.ts';
import { articleParams, articleResponse } from './schemas.ts';

const oneFavorite = {
  path: '/api/articles/:slug/favorite',
  tags: ['Favorites'],
  params: articleParams,
  response: articleResponse,
  errors: READ_ERRORS,
};

export class FavoritesController extends BaseController {
  readonly routes: Route[];

  constructor(articles: Articles, { signedIn }: SignInGuards) {
    super();
    this.routes = [
      route({
        ...oneFavorite,
        method: 'post',
        operationId: 'CreateArticleFavorite',
        summary: 'Adds an article to your favorites',
        use: [signedIn],
        handler({ user, params, errors }) {
          const article = articles.find(params.slug);
          if (!article) throw errors.ArticleNotFound();
          articles.favorite(article.id, user);
          return { article: articles.view(article, user) };
        },
      }),

      route({
        ...oneFavorite,
        method: 'delete',
        operationId: 'DeleteArticleFavorite',
        summary: 'Takes an article out of your favorites',
        use: [signedIn],
        handler({ user, params, errors }) {
          const article = articles.find(params.slug);
          if (!article) throw errors.ArticleNotFound();
          articles.unfavorite(article.id, user);
          return { article: articles.view(article, user) };
        },
      }),
    ];
  }
}
