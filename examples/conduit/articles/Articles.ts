import { z } from 'sealwire';
import type { Database, Values } from '../Database.ts';
import type { Profiles } from '../profiles/Profiles.ts';
import type { User } from '../users/Users.ts';
import type {
  Article,
  ArticleChanges,
  ArticleList,
  ArticleSearch,
  NewArticle,
  Page,
} from './schemas.ts';
import { slugFor } from './slug.ts';

const articleRow = z.object({
  id: z.int(),
  authorId: z.int(),
  slug: z.string(),
  title: z.string(),
  description: z.string(),
  body: z.string(),
  createdAt: z.string(),
  updatedAt: z.string(),
});
const favoritesRow = z.object({ favoritesCount: z.int(), favorited: z.coerce.boolean() });
const tagRow = z.object({ name: z.string() }).transform(({ name }) => name);

type StoredArticle = z.output<typeof articleRow>;

const MATCHES_SEARCH = `
  (:tag IS NULL OR id IN (SELECT articleId FROM tags WHERE name = :tag))
  AND (:author IS NULL OR authorId = (SELECT id FROM users WHERE username = :author))
  AND (:favorited IS NULL OR id IN (
    SELECT articleId FROM favorites JOIN users ON users.id = userId WHERE username = :favorited))`;

const IS_IN_FEED = 'authorId IN (SELECT followedId FROM follows WHERE followerId = :readerId)';

export class Articles {
  readonly #database: Database;
  readonly #profiles: Profiles;

  constructor(database: Database, profiles: Profiles) {
    this.#database = database;
    this.#profiles = profiles;
  }

  find(slug: string): StoredArticle | undefined {
    return this.#database.find(articleRow, 'SELECT * FROM articles WHERE slug = :slug', { slug });
  }

  /** An article as `viewer` sees it. SQLite runs in this process, so a few small queries cost little. */
  view(article: StoredArticle, viewer: User | undefined): Article {
    const { id, authorId } = article;
    const tagList = this.#database.all(
      tagRow,
      'SELECT name FROM tags WHERE articleId = :id ORDER BY name COLLATE NOCASE, name',
      { id },
    );
    const favorites = this.#database.one(
      favoritesRow,
      `SELECT count(*) AS favoritesCount, max(userId = :viewerId) AS favorited
       FROM favorites WHERE articleId = :id`,
      { id, viewerId: viewer?.id ?? null },
    );
    return { ...article, ...favorites, tagList, author: this.#profiles.view(authorId, viewer) };
  }

  search(search: ArticleSearch, viewer: User | undefined): ArticleList {
    const { tag = null, author = null, favorited = null } = search;
    return this.#list(MATCHES_SEARCH, { tag, author, favorited }, search, viewer);
  }

  feed(page: Page, reader: User): ArticleList {
    return this.#list(IS_IN_FEED, { readerId: reader.id }, page, reader);
  }

  /** The tags in use, the most used first. */
  tags(): string[] {
    const sql = 'SELECT name FROM tags GROUP BY name ORDER BY count(*) DESC, name LIMIT 1000';
    return this.#database.all(tagRow, sql);
  }

  create({ tagList = [], ...text }: NewArticle, author: User): StoredArticle {
    return this.#database.transaction(() => {
      const article = this.#database.one(
        articleRow,
        `INSERT INTO articles (authorId, slug, title, description, body, createdAt, updatedAt)
         VALUES (:authorId, :slug, :title, :description, :body, :now, :now) RETURNING *`,
        { ...text, authorId: author.id, slug: slugFor(text.title), now: new Date().toISOString() },
      );
      this.#setTags(article.id, tagList);
      return article;
    });
  }

  update(article: StoredArticle, changes: ArticleChanges): StoredArticle {
    const { id, title, description, body } = { ...article, ...changes };
    const slug = title === article.title ? article.slug : slugFor(title);
    return this.#database.transaction(() => {
      if (changes.tagList) this.#setTags(id, changes.tagList);
      return this.#database.one(
        articleRow,
        `UPDATE articles
         SET slug = :slug, title = :title, description = :description, body = :body, updatedAt = :now
         WHERE id = :id RETURNING *`,
        { id, slug, title, description, body, now: new Date().toISOString() },
      );
    });
  }

  delete(id: number): void {
    this.#database.run('DELETE FROM articles WHERE id = :id', { id });
  }

  favorite(id: number, user: User): void {
    const sql = 'INSERT OR IGNORE INTO favorites (articleId, userId) VALUES (:id, :userId)';
    this.#database.run(sql, { id, userId: user.id });
  }

  unfavorite(id: number, user: User): void {
    const sql = 'DELETE FROM favorites WHERE articleId = :id AND userId = :userId';
    this.#database.run(sql, { id, userId: user.id });
  }

  #list(
    condition: string,
    values: Values,
    { limit, offset }: Page,
    viewer: User | undefined,
  ): ArticleList {
    const found = this.#database.all(
      articleRow,
      `SELECT * FROM articles WHERE ${condition} ORDER BY id DESC LIMIT :limit OFFSET :offset`,
      { ...values, limit, offset },
    );
    const { total } = this.#database.one(
      z.object({ total: z.int() }),
      `SELECT count(*) AS total FROM articles WHERE ${condition}`,
      values,
    );
    return { articles: found.map((article) => this.view(article, viewer)), articlesCount: total };
  }

  #setTags(id: number, names: string[]): void {
    this.#database.run('DELETE FROM tags WHERE articleId = :id', { id });
    for (const name of names) {
      this.#database.run('INSERT OR IGNORE INTO tags (articleId, name) VALUES (:id, :name)', {
        id,
        name,
      });
    }
  }
}
