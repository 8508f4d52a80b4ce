import { z } from 'sealwire';
import { hashPassword, verifyPassword } from 'sealwire/tools';
import type { Database } from '../Database.ts';
import type { Credentials, NewUser, UserChanges } from './schemas.ts';

const userRow = z.object({
  id: z.int(),
  username: z.string(),
  email: z.string(),
  passwordHash: z.string(),
  bio: z.string().nullable(),
  image: z.string().nullable(),
});

export type User = z.output<typeof userRow>;

/** Why a user could not be saved. */
export type Conflict = 'UsernameTaken' | 'EmailTaken';

export class Users {
  readonly #database: Database;
  readonly #passwordCost: number;

  constructor(database: Database, passwordCost: number) {
    this.#database = database;
    this.#passwordCost = passwordCost;
  }

  byId(id: number): User | undefined {
    return this.#findBy('id', id);
  }

  async byCredentials({ email, password }: Credentials): Promise<User | undefined> {
    const user = this.#findBy('email', email);
    return user && (await verifyPassword(password, user.passwordHash)) ? user : undefined;
  }

  async register({ username, email, password }: NewUser): Promise<User | Conflict> {
    // Hashing comes first: nothing may be awaited between the search for a conflict and the write.
    const passwordHash = await this.#hash(password);
    const conflict = this.#conflictWith({ username, email });
    if (conflict) return conflict;
    return this.#database.one(
      userRow,
      `INSERT INTO users (username, email, passwordHash)
       VALUES (:username, :email, :passwordHash) RETURNING *`,
      { username, email, passwordHash },
    );
  }

  async update(id: number, { password, ...changes }: UserChanges): Promise<User | Conflict> {
    const newHash = password === undefined ? {} : { passwordHash: await this.#hash(password) };
    const current = this.#database.one(userRow, 'SELECT * FROM users WHERE id = :id', { id });
    const user = { ...current, ...changes, ...newHash };
    const conflict = this.#conflictWith(user);
    if (conflict) return conflict;
    this.#database.run(
      `UPDATE users
       SET username = :username, email = :email, passwordHash = :passwordHash, bio = :bio, image = :image
       WHERE id = :id`,
      user,
    );
    return user;
  }

  #conflictWith(user: { id?: number; username: string; email: string }): Conflict | undefined {
    const isAnother = (found: User | undefined): boolean =>
      found !== undefined && found.id !== user.id;
    if (isAnother(this.#findBy('username', user.username))) return 'UsernameTaken';
    if (isAnother(this.#findBy('email', user.email))) return 'EmailTaken';
    return undefined;
  }

  #findBy(column: 'id' | 'username' | 'email', value: string | number): User | undefined {
    return this.#database.find(userRow, `SELECT * FROM users WHERE ${column} = :value`, { value });
  }

  #hash(password: string): Promise<string> {
    return hashPassword(password, { cost: this.#passwordCost });
  }
}
