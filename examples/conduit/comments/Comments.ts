import { z } from 'sealwire';
import type { Database } from '../Database.ts';
import type { Profiles } from '../profiles/Profiles.ts';
import type { User } from '../users/Users.ts';
import type { Comment } from './schemas.ts';

const commentRow = z.object({
  id: z.int(),
  authorId: z.int(),
  body: z.string(),
  createdAt: z.string(),
});

type StoredComment = z.output<typeof commentRow>;

export class Comments {
  readonly #database: Database;
  readonly #profiles: Profiles;

  constructor(database: Database, profiles: Profiles) {
    this.#database = database;
    this.#profiles = profiles;
  }

  find(articleId: number, id: number): StoredComment | undefined {
    const sql = 'SELECT * FROM comments WHERE id = :id AND articleId = :articleId';
    return this.#database.find(commentRow, sql, { articleId, id });
  }

  list(articleId: number, viewer: User | undefined): Comment[] {
    const sql = 'SELECT * FROM comments WHERE articleId = :articleId ORDER BY id';
    const comments = this.#database.all(commentRow, sql, { articleId });
    return comments.map((comment) => this.#view(comment, viewer));
  }

  add(articleId: number, body: string, author: User): Comment {
    const comment = this.#database.one(
      commentRow,
      `INSERT INTO comments (articleId, authorId, body, createdAt)
       VALUES (:articleId, :authorId, :body, :now) RETURNING *`,
      { articleId, authorId: author.id, body, now: new Date().toISOString() },
    );
    return this.#view(comment, author);
  }

  delete(id: number): void {
    this.#database.run('DELETE FROM comments WHERE id = :id', { id });
  }

  #view(comment: StoredComment, viewer: User | undefined): Comment {
    const author = this.#profiles.view(comment.authorId, viewer);
    // The API has no way to change a comment.
    return { ...comment, updatedAt: comment.createdAt, author };
  }
}
