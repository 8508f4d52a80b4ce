import type { DeclaredErrors } from 'sealwire';

export const READ_ERRORS = { ArticleNotFound: [404, 'not found'] } satisfies DeclaredErrors;

export const EDIT_ERRORS = {
  ...READ_ERRORS,
  ArticleForbidden: [403, 'forbidden'],
} satisfies DeclaredErrors;
