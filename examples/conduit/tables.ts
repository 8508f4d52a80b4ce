/** AUTOINCREMENT never gives an id out twice, so an old token or link cannot come to mean a new row. */
export const TABLES = `
  CREATE TABLE IF NOT EXISTS users (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    username TEXT NOT NULL UNIQUE COLLATE NOCASE,
    email TEXT NOT NULL UNIQUE COLLATE NOCASE,
    passwordHash TEXT NOT NULL,
    bio TEXT,
    image TEXT
  ) STRICT;

  CREATE TABLE IF NOT EXISTS follows (
    followerId INTEGER NOT NULL REFERENCES users,
    followedId INTEGER NOT NULL REFERENCES users,
    PRIMARY KEY (followerId, followedId)
  ) STRICT;

  CREATE TABLE IF NOT EXISTS articles (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    authorId INTEGER NOT NULL REFERENCES users,
    slug TEXT NOT NULL UNIQUE,
    title TEXT NOT NULL,
    description TEXT NOT NULL,
    body TEXT NOT NULL,
    createdAt TEXT NOT NULL,
    updatedAt TEXT NOT NULL
  ) STRICT;
  CREATE INDEX IF NOT EXISTS articlesByAuthor ON articles (authorId);

  CREATE TABLE IF NOT EXISTS tags (
    articleId INTEGER NOT NULL REFERENCES articles ON DELETE CASCADE,
    name TEXT NOT NULL,
    PRIMARY KEY (articleId, name)
  ) STRICT;

  CREATE TABLE IF NOT EXISTS favorites (
    articleId INTEGER NOT NULL REFERENCES articles ON DELETE CASCADE,
    userId INTEGER NOT NULL REFERENCES users,
    PRIMARY KEY (articleId, userId)
  ) STRICT;

  CREATE TABLE IF NOT EXISTS comments (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    articleId INTEGER NOT NULL REFERENCES articles ON DELETE CASCADE,
    authorId INTEGER NOT NULL REFERENCES users,
    body TEXT NOT NULL,
    createdAt TEXT NOT NULL
  ) STRICT;
  CREATE INDEX IF NOT EXISTS commentsByArticle ON comments (articleId);
`;
