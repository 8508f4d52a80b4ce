import { BaseController, route, z, type Route } from 'sealwire';
import type { SignInGuards } from '../users/sign-in.ts';
import type { Articles } from './Articles.ts';
import { EDIT_ERRORS, READ_ERRORS } from './errors.ts';
import {
  articleChanges,
  articleParams,
  articleResponse,
  articleSearch,
  articlesResponse,
  newArticle,
  page,
} from './schemas.ts';

const tags = ['Articles'];

export class ArticlesController extends BaseController {
  readonly routes: Route[];

  constructor(articles: Articles, { signedIn, maybeSignedIn, anyone }: SignInGuards) {
    super();
    this.routes = [
      route({
        method: 'get',
        path: '/api/articles',
        operationId: 'GetArticles',
        summary: 'Lists articles, the newest first',
        tags,
        use: [maybeSignedIn],
        query: articleSearch,
        response: articlesResponse,
        handler: ({ viewer, query }) => articles.search(query, viewer),
      }),

      route({
        method: 'get',
        path: '/api/articles/feed',
        operationId: 'GetArticlesFeed',
        summary: 'Lists the articles of the users whom you follow, the newest first',
        tags,
        use: [signedIn],
        query: page,
        response: articlesResponse,
        handler: ({ user, query }) => articles.feed(query, user),
      }),

      route({
        method: 'post',
        path: '/api/articles',
        operationId: 'CreateArticle',
        summary: 'Publishes an article',
        tags,
        use: [signedIn],
        body: z.object({ article: newArticle }),
        status: 201,
        response: articleResponse,
        handler({ user, body }) {
          const article = articles.create(body.article, user);
          return { article: articles.view(article, user) };
        },
      }),

      route({
        method: 'get',
        path: '/api/articles/:slug',
        operationId: 'GetArticle',
        summary: 'Gives an article',
        tags,
        use: [anyone],
        params: articleParams,
        response: articleResponse,
        errors: READ_ERRORS,
        handler({ viewer, params, errors }) {
          const article = articles.find(params.slug);
          if (!article) throw errors.ArticleNotFound();
          return { article: articles.view(article, viewer) };
        },
      }),

      route({
        method: 'put',
        path: '/api/articles/:slug',
        operationId: 'UpdateArticle',
        summary: 'Changes an article of yours. A new title gives it a new slug',
        tags,
        use: [signedIn],
        params: articleParams,
        body: z.object({ article: articleChanges }),
        response: articleResponse,
        errors: EDIT_ERRORS,
        handler({ user, params, body, errors }) {
          const article = articles.find(params.slug);
          if (!article) throw errors.ArticleNotFound();
          if (article.authorId !== user.id) throw errors.ArticleForbidden();
          const updated = articles.update(article, body.article);
          return { article: articles.view(updated, user) };
        },
      }),

      route({
        method: 'delete',
        path: '/api/articles/:slug',
        operationId: 'DeleteArticle',
        summary: 'Deletes an article of yours, with its comments',
        tags,
        use: [signedIn],
        params: articleParams,
        errors: EDIT_ERRORS,
        handler({ user, params, errors }) {
          const article = articles.find(params.slug);
          if (!article) throw errors.ArticleNotFound();
          if (article.authorId !== user.id) throw errors.ArticleForbidden();
          articles.delete(article.id);
        },
      }),

      route({
        method: 'get',
        path: '/api/tags',
        operationId: 'GetTags',
        summary: 'Lists the tags in use, the most used first',
        tags: ['Tags'],
        response: z.object({ tags: z.array(z.string()) }),
        handler: () => ({ tags: articles.tags() }),
      }),
    ];
  }
}
