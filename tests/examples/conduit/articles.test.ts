import { beforeEach, describe, expect, test } from '@jest/globals';
import { refusal, startConduit } from './conduit.ts';

const TEXT = { title: 'Green tea', description: 'How to brew it', body: "Don't boil; 70 °C" };
const A_TIME = expect.stringMatching(/^\d{4}-\d\d-\d\dT[\d:]{8}\.\d{3}Z$/);
const WRITER = { username: 'writer', bio: null, image: null, following: false };
const NO_ARTICLE = refusal(404, { article: ['not found'] });

async function publish(author, more = {}) {
  const { body } = await author('POST', '/articles', { article: { ...TEXT, ...more } });
  return { ...body.article, path: `/articles/${body.article.slug}` };
}

async function titles(caller, path) {
  const { body } = await caller('GET', path);
  return [body.articles.map(({ title }) => title).join(''), body.articlesCount];
}

describe.each(['plain', 'sealed'])('%s', (mode) => {
  let guest, writer, reader;
  beforeEach(async () => {
    const conduit = await startConduit(mode);
    guest = conduit.guest;
    writer = await conduit.register('writer');
    reader = await conduit.register('reader');
  });

  test('an article is published, read by anyone, and listed without its body', async () => {
    const tagList = ['tea', 'brewing', 'tea'];
    const created = await writer('POST', '/articles', { article: { ...TEXT, tagList } });
    const preview = {
      slug: expect.stringMatching(/^green-tea-\w+$/),
      title: TEXT.title,
      description: TEXT.description,
      tagList: ['brewing', 'tea'],
      createdAt: A_TIME,
      updatedAt: A_TIME,
      favorited: false,
      favoritesCount: 0,
      author: WRITER,
    };
    expect(created).toEqual({ status: 201, body: { article: { ...preview, body: TEXT.body } } });
    const { slug } = created.body.article;
    expect((await guest('GET', `/articles/${slug}`)).body).toEqual(created.body);
    expect((await guest('GET', '/articles')).body).toEqual({
      articles: [preview],
      articlesCount: 1,
    });

    expect((await publish(writer, { tagList: ['tea'] })).slug).not.toBe(slug);
    expect((await guest('GET', '/tags')).body).toEqual({ tags: ['tea', 'brewing'] });
  });

  test.each(['緑茶', '???', 'feed'])('the title %s gives a slug that works', async (title) => {
    const { path } = await publish(writer, { title });
    expect((await guest('GET', path)).body.article.title).toBe(title);
  });

  test('a faulty article or page is a 422 that names each field', async () => {
    const article = { title: ' ', body: 1, tagList: ['tea', ''] };
    expect(await writer('POST', '/articles', { article })).toEqual(
      refusal(422, {
        title: ["can't be blank"],
        description: ["can't be blank"],
        body: ['is invalid'],
        tagList: ["can't be blank"],
      }),
    );
    expect(await guest('GET', '/articles?limit=0')).toEqual(
      refusal(422, { limit: [expect.any(String)] }),
    );
  });

  test('only its author changes or deletes an article, and a new title moves it', async () => {
    const { path, slug, createdAt } = await publish(writer, { tagList: ['tea'] });
    const change = async (article) => (await writer('PUT', path, { article })).body.article;
    const forbidden = refusal(403, { article: ['forbidden'] });
    expect(await reader('PUT', path, { article: { body: 'Mine' } })).toEqual(forbidden);
    expect(await reader('DELETE', path)).toEqual(forbidden);
    expect((await guest('DELETE', path)).status).toBe(401);

    const edited = await change({ body: 'Boil it' });
    expect(edited).toMatchObject({ ...TEXT, body: 'Boil it', slug, createdAt, tagList: ['tea'] });
    const moved = await change({ title: 'Black tea', tagList: [] });
    expect(moved).toMatchObject({ slug: expect.stringMatching(/^black-tea-/), tagList: [] });
    expect(await guest('GET', path)).toEqual(NO_ARTICLE);

    expect(await writer('DELETE', `/articles/${moved.slug}`)).toEqual({ status: 204, body: '' });
    expect(await writer('DELETE', `/articles/${moved.slug}`)).toEqual(NO_ARTICLE);
  });

  test('lists are filtered and paged, the newest first, and count all that match', async () => {
    const first = await publish(writer, { title: 'A', tagList: ['tea'] });
    await publish(reader, { title: 'B', tagList: ['tea'] });
    await publish(writer, { title: 'C' });
    await reader('POST', `${first.path}/favorite`);

    expect(await titles(guest, '/articles')).toEqual(['CBA', 3]);
    expect(await titles(guest, '/articles?limit=1&offset=1')).toEqual(['B', 3]);
    expect(await titles(guest, '/articles?tag=tea')).toEqual(['BA', 2]);
    expect(await titles(guest, '/articles?author=writer')).toEqual(['CA', 2]);
    expect(await titles(guest, '/articles?author=writer&tag=tea')).toEqual(['A', 1]);
    expect(await titles(guest, '/articles?favorited=reader')).toEqual(['A', 1]);
    expect(await titles(guest, "/articles?author=' OR 1 --")).toEqual(['', 0]);

    expect((await guest('GET', '/articles/feed')).status).toBe(401);
    expect(await titles(reader, '/articles/feed')).toEqual(['', 0]);
    await reader('POST', '/profiles/writer/follow');
    expect(await titles(reader, '/articles/feed')).toEqual(['CA', 2]);
    expect(await titles(reader, '/articles/feed?offset=1')).toEqual(['A', 2]);
  });

  test('a favorite counts once, and shows to the one who gave it', async () => {
    const { path } = await publish(writer);
    const state = ({ body: { article } }) => [article.favorited, article.favoritesCount];
    await reader('POST', `${path}/favorite`);
    expect(state(await reader('POST', `${path}/favorite`))).toEqual([true, 1]);
    expect(state(await reader('GET', path))).toEqual([true, 1]);
    expect(state(await writer('GET', path))).toEqual([false, 1]);
    expect(state(await guest('GET', path))).toEqual([false, 1]);
    expect(state(await reader('DELETE', `${path}/favorite`))).toEqual([false, 0]);
    expect(await reader('POST', '/articles/none/favorite')).toEqual(NO_ARTICLE);
  });

  test('a comment belongs to its article, and only its author deletes it', async () => {
    const [{ path }, other] = [await publish(reader, { tagList: ['tea'] }), await publish(reader)];
    const add = (body) => writer('POST', `${path}/comments`, { comment: { body } });
    const comment = { id: 1, body: 'Nice', createdAt: A_TIME, updatedAt: A_TIME, author: WRITER };
    expect(await add('Nice')).toEqual({ status: 201, body: { comment } });
    expect(await add('')).toEqual(refusal(422, { body: ["can't be blank"] }));
    expect((await guest('GET', `${path}/comments`)).body).toEqual({ comments: [comment] });

    expect(await reader('DELETE', `${path}/comments/1`)).toEqual(
      refusal(403, { comment: ['forbidden'] }),
    );
    expect(await writer('DELETE', `${other.path}/comments/1`)).toEqual(
      refusal(404, { comment: ['not found'] }),
    );
    expect((await writer('DELETE', `${path}/comments/1`)).status).toBe(204);
    expect((await guest('GET', `${path}/comments`)).body).toEqual({ comments: [] });

    await add('Still here');
    expect((await reader('DELETE', path)).status).toBe(204);
    expect(await guest('GET', `${path}/comments`)).toEqual(NO_ARTICLE);
    expect((await guest('GET', '/tags')).body).toEqual({ tags: [] });
  });
});
