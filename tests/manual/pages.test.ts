// What the manual states, held against the code.
import { createPrivateKey } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from '@jest/globals';
import { compactDecrypt } from 'jose';
import { SECRET_NAMES, SETTING_NAMES } from '../support/settings.ts';
import { blocks } from '../support/manual.ts';
import { startService } from '../support/service.ts';

const PAGES = ['README.md', 'SECURITY.md', ...readdirSync('wiki').map((name) => `wiki/${name}`)];
const read = (path) => readFileSync(path, 'utf8');
const anchors = (page) =>
  Array.from(read(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test('every link leads to a file and a heading', () => {
  const links = PAGES.filter((page) => page.endsWith('.md')).flatMap((page) =>
    Array.from(read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g), ([, path, anchor]) => ({
      page,
      target: path ? join(dirname(page), path) : page,
      anchor,
    })),
  );
  expect(links.length).toBeGreaterThan(PAGES.length);
  expect(
    links.filter(
      ({ target, anchor }) => !existsSync(target) || (anchor && !anchors(target).includes(anchor)),
    ),
  ).toEqual([]);
});

test('every setting is in the table and in .env.example, and the secret ones are marked', () => {
  const firstCells = read('wiki/configuration.md')
    .match(/^\|[^|]*/gm)
    .join();
  expect(SETTING_NAMES.filter((name) => !firstCells.includes(`\`${name}\``))).toEqual([]);
  expect(SETTING_NAMES.filter((name) => !read('.env.example').includes(`${name}=`))).toEqual([]);
  expect(SETTING_NAMES.filter((name) => firstCells.includes(`\`${name}\` 🔑`)).sort()).toEqual(
    SECRET_NAMES.toSorted(),
  );
});

test('the worked example opens as shown, and a service with its key reads it', async () => {
  const [, setting, opened] = blocks('wiki/wire-format.md', 'text');
  const entry = setting.trim().split('=')[1];
  const [wrapped, ...jwes] = blocks('wiki/wire-format.md', 'http')[0].match(/eyJ[\w.-]+/g);
  const der = Buffer.from(entry, 'base64url');
  const channel = await compactDecrypt(
    wrapped,
    createPrivateKey({ key: der, format: 'der', type: 'pkcs8' }),
  );
  const show = ({ protectedHeader, plaintext }, encoding) =>
    `${JSON.stringify(protectedHeader)}\n${Buffer.from(plaintext).toString(encoding)}\n`;
  const parts = await Promise.all(jwes.map((jwe) => compactDecrypt(jwe, channel.plaintext)));
  expect([show(channel, 'hex'), ...parts.map((part) => show(part))].join('\n')).toBe(opened);

  const { http } = await startService({ ENCRYPTION_PRIVATE_KEYS: entry });
  const { body } = await http
    .post('/v1/system/echo')
    .set({ 'Sealed-Key': wrapped, 'Sealed-Request': jwes[0], 'Content-Type': 'application/jose' })
    .responseType('blob')
    .send(jwes[1]);
  const answer = await compactDecrypt(body, channel.plaintext);
  expect(answer.protectedHeader.jti).toBe(parts[1].protectedHeader.jti);
  expect(show(answer)).toContain('"name":"ClockSkew"');
});
