import { z } from 'sealwire';
import type { Database } from '../Database.ts';
import type { User } from '../users/Users.ts';
import { profile, type Profile } from './schemas.ts';

const profileRow = profile.extend({ following: z.coerce.boolean() });

/** Users as others see them, and who follows whom. */
export class Profiles {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  idOf(username: string): number | undefined {
    const sql = 'SELECT id FROM users WHERE username = :username';
    return this.#database.find(z.object({ id: z.int() }), sql, { username })?.id;
  }

  view(id: number, viewer: User | undefined): Profile {
    return this.#database.one(
      profileRow,
      `SELECT username, bio, image,
         EXISTS (SELECT 1 FROM follows WHERE followerId = :viewerId AND followedId = :id) AS following
       FROM users WHERE id = :id`,
      { id, viewerId: viewer?.id ?? null },
    );
  }

  follow(followedId: number, follower: User): void {
    this.#database.run(
      'INSERT OR IGNORE INTO follows (followerId, followedId) VALUES (:followerId, :followedId)',
      { followerId: follower.id, followedId },
    );
  }

  unfollow(followedId: number, follower: User): void {
    this.#database.run(
      'DELETE FROM follows WHERE followerId = :followerId AND followedId = :followedId',
      { followerId: follower.id, followedId },
    );
  }
}
