import { beforeAll, describe, expect, test } from '@jest/globals';
import { SignJWT } from 'jose';
import { PASSWORD, refusal, startConduit, TOKEN_SECRET } from './conduit.ts';

describe.each(['plain', 'sealed'])('%s', (mode) => {
  let call, as, guest, register;
  beforeAll(async () => ({ call, as, guest, register } = await startConduit(mode)));
  const logIn = (email, password) => guest('POST', '/users/login', { user: { email, password } });

  test('a user registers, signs in and is known by the token, and no hash is sent', async () => {
    const details = { username: 'first', email: 'first@example.com' };
    const body = { user: { ...details, bio: null, image: null, token: expect.any(String) } };
    const user = { ...details, password: PASSWORD };
    expect(await guest('POST', '/users', { user })).toEqual({ status: 201, body });

    const signedIn = await logIn('FIRST@example.com', PASSWORD);
    expect(signedIn).toEqual({ status: 200, body });
    expect(await as(`Token ${signedIn.body.user.token}`)('GET', '/user')).toEqual(signedIn);
  });

  test.each([
    [{ username: '' }, { username: ["can't be blank"] }],
    [{ username: undefined }, { username: ["can't be blank"] }],
    [{ username: 'a/b' }, { username: ['is invalid'] }],
    [{ email: '' }, { email: ["can't be blank"] }],
    [{ email: 'nobody' }, { email: ['is invalid'] }],
    [{ password: null }, { password: ["can't be blank"] }],
    [{ password: '' }, { password: ["can't be blank"] }],
    [{ password: 'short' }, { password: ['is too short (at least 8 characters)'] }],
    [{ password: 'é'.repeat(37) }, { password: ['is too long (at most 72 bytes)'] }],
    [{ password: 'half a pair \ud83d' }, { password: ['is invalid'] }],
  ])('registering with %j is a 422', async (change, errors) => {
    const user = { username: 'new', email: 'new@example.com', password: PASSWORD, ...change };
    expect(await guest('POST', '/users', { user })).toEqual(refusal(422, errors));
  });

  test('a name or address has one owner, also when two ask at once', async () => {
    const ask = (username, email) =>
      guest('POST', '/users', { user: { username, email, password: PASSWORD } });
    const both = await Promise.all([ask('twin', 'a@example.com'), ask('Twin', 'b@example.com')]);
    expect(both.map(({ status }) => status).sort()).toEqual([201, 409]);
    expect(both).toContainEqual(refusal(409, { username: ['has already been taken'] }));

    const other = await register('other');
    const emailTaken = refusal(409, { email: ['has already been taken'] });
    expect(await ask('third', 'other@example.com')).toEqual(emailTaken);
    expect((await other('PUT', '/user', { user: { username: 'twin' } })).status).toBe(409);
    expect((await other('PUT', '/user', { user: { username: 'other' } })).status).toBe(200);
  });

  test('a user changes some fields, clears one, and keeps the rest', async () => {
    const editor = await register('editor');
    const change = async (user) => (await editor('PUT', '/user', { user })).body;
    await change({ bio: 'Writes', image: 'https://example.com/a.png', password: 'another one' });
    expect((await change({ image: '', email: 'moved@example.com' })).user).toMatchObject({
      username: 'editor',
      email: 'moved@example.com',
      bio: 'Writes',
      image: null,
    });
    expect(await change({})).toEqual({ errors: { user: ['needs at least one field'] } });
    expect((await logIn('moved@example.com', PASSWORD)).status).toBe(401);
    expect((await logIn('moved@example.com', 'another one')).body.user.bio).toBe('Writes');
  });

  test('ten wrong passwords hold up that account, and no other', async () => {
    await Promise.all([register('target'), register('bystander')]);
    const wrong = refusal(401, { credentials: ['invalid'] });
    expect(await logIn('unknown@example.com', PASSWORD)).toEqual(wrong);
    for (let attempt = 0; attempt < 10; attempt++)
      expect(await logIn('target@example.com', 'a wrong guess')).toEqual(wrong);
    expect(await logIn('Target@example.com', PASSWORD)).toEqual(
      refusal(429, { body: [expect.stringContaining('Too many requests')] }),
    );
    expect((await logIn('bystander@example.com', PASSWORD)).status).toBe(200);
  });

  test('a token must be ours, unexpired, and sent in the Token scheme', async () => {
    await register('holder');
    const tokenOf = (secret, expiry) =>
      new SignJWT({ sub: '1' })
        .setProtectedHeader({ alg: 'HS256' })
        .setExpirationTime(expiry)
        .sign(Buffer.from(secret));
    const valid = await tokenOf(TOKEN_SECRET, '1h');
    expect((await as(`Token ${valid}`)('GET', '/user')).status).toBe(200);

    const expired = await tokenOf(TOKEN_SECRET, '1h ago');
    const foreign = await tokenOf(`another ${TOKEN_SECRET}`, '1h');
    for (const header of [`Bearer ${valid}`, `Token ${expired}`, `Token ${foreign}`, 'Token x'])
      for (const path of ['/user', '/articles'])
        expect(await as(header)('GET', path)).toEqual(refusal(401, { token: ['is invalid'] }));

    const missing = await call('GET', '/api/user');
    expect(missing).toMatchObject(refusal(401, { token: ['is missing'] }));
    expect(missing.headers.get('www-authenticate')).toBe('Token');
  });

  test('a profile shows whether its viewer follows it', async () => {
    const [fan, star] = await Promise.all([register('fan'), register('star')]);
    const seen = (following) => ({
      status: 200,
      body: { profile: { username: 'star', bio: null, image: null, following } },
    });
    expect(await fan('POST', '/profiles/star/follow')).toEqual(seen(true));
    expect(await fan('POST', '/profiles/star/follow')).toEqual(seen(true));
    expect(await fan('GET', '/profiles/star')).toEqual(seen(true));
    expect(await star('GET', '/profiles/star')).toEqual(seen(false));
    expect(await guest('GET', '/profiles/star')).toEqual(seen(false));
    expect(await fan('DELETE', '/profiles/star/follow')).toEqual(seen(false));

    expect((await guest('POST', '/profiles/star/follow')).status).toBe(401);
    expect(await guest('GET', '/profiles/none')).toEqual(refusal(404, { profile: ['not found'] }));
  });
});
