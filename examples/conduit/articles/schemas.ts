import { z } from 'sealwire';
import { profile } from '../profiles/schemas.ts';
import { blankOrInvalid, filledText, INVALID } from '../text.ts';

export const articleParams = z.object({ slug: z.string() });

export const page = z.object({
  limit: z.int().min(1).max(1000).default(20),
  offset: z.int().min(0).default(0),
});

export const articleSearch = page.extend({
  tag: z.string().optional(),
  author: z.string().optional().describe('A username'),
  favorited: z.string().optional().describe('A username'),
});

export const newArticle = z
  .object(
    {
      title: filledText(200),
      description: filledText(1000),
      body: filledText(100_000),
      tagList: z.array(filledText(64), INVALID).max(20, 'has over 20 tags').optional(),
    },
    { error: blankOrInvalid },
  )
  .meta({ id: 'NewArticle' });

export const articleChanges = newArticle.partial().meta({ id: 'UpdateArticle' });

const article = z
  .object({
    slug: z.string(),
    title: z.string(),
    description: z.string(),
    body: z.string(),
    tagList: z.array(z.string()),
    createdAt: z.iso.datetime(),
    updatedAt: z.iso.datetime(),
    favorited: z.boolean(),
    favoritesCount: z.int(),
    author: profile,
  })
  .meta({ id: 'Article' });

export const articleResponse = z.object({ article });

export const articlesResponse = z.object({
  articles: z.array(article.omit({ body: true }).meta({ id: 'ArticlePreview' })),
  articlesCount: z.int().describe('How many match, on all pages together'),
});

export type Article = z.output<typeof article>;
export type ArticleChanges = z.output<typeof articleChanges>;
export type ArticleList = z.output<typeof articlesResponse>;
export type ArticleSearch = z.output<typeof articleSearch>;
export type NewArticle = z.output<typeof newArticle>;
export type Page = z.output<typeof page>;
