import { BaseController, route, z, type Route } from 'sealwire';
import type { Articles } from '../articles/Articles.ts';
import { READ_ERRORS } from '../articles/errors.ts';
import { articleParams } from '../articles/schemas.ts';
import type { SignInGuards } from '../users/sign-in.ts';
import type { Comments } from './Comments.ts';
import { comment, newComment } from './schemas.ts';

const tags = ['Comments'];

export class CommentsController extends BaseController {
  readonly routes: Route[];

  constructor(comments: Comments, articles: Articles, { signedIn, maybeSignedIn }: SignInGuards) {
    super();
    this.routes = [
      route({
        method: 'get',
        path: '/api/articles/:slug/comments',
        operationId: 'GetArticleComments',
        summary: "Lists an article's comments, the oldest first",
        tags,
        use: [maybeSignedIn],
        params: articleParams,
        response: z.object({ comments: z.array(comment) }),
        errors: READ_ERRORS,
        handler({ viewer, params, errors }) {
          const article = articles.find(params.slug);
          if (!article) throw errors.ArticleNotFound();
          return { comments: comments.list(article.id, viewer) };
        },
      }),

      route({
        method: 'post',
        path: '/api/articles/:slug/comments',
        operationId: 'CreateArticleComment',
        summary: 'Comments on an article',
        tags,
        use: [signedIn],
        params: articleParams,
        body: z.object({ comment: newComment }),
        status: 201,
        response: z.object({ comment }),
        errors: READ_ERRORS,
        handler({ user, params, body, errors }) {
          const article = articles.find(params.slug);
          if (!article) throw errors.ArticleNotFound();
          return { comment: comments.add(article.id, body.comment.body, user) };
        },
      }),

      route({
        method: 'delete',
        path: '/api/articles/:slug/comments/:id',
        operationId: 'DeleteArticleComment',
        summary: 'Deletes a comment of yours',
        tags,
        use: [signedIn],
        params: articleParams.extend({ id: z.int() }),
        errors: {
          ...READ_ERRORS,
          CommentNotFound: [404, 'not found'],
          CommentForbidden: [403, 'forbidden'],
        },
        handler({ user, params, errors }) {
          const article = articles.find(params.slug);
          if (!article) throw errors.ArticleNotFound();
          const found = comments.find(article.id, params.id);
          if (!found) throw errors.CommentNotFound();
          if (found.authorId !== user.id) throw errors.CommentForbidden();
          comments.delete(found.id);
        },
      }),
    ];
  }
}
