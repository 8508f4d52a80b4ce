import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { SETTING_NAMES } from '../support/settings.ts';
import { loadConfig } from '../../src/index.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { SECRET } from '../support/classic.ts';

const envFile = join(scratchDirectory(), '.env');
const CLEAN = `APPLY_ENCRYPTION=true\nSECRET_KEY=${SECRET}\nPORT=3000\n`;
const settingsOf = (config) => SETTING_NAMES.map((name) => [name, config[name]]);

function load(content, env = {}) {
  writeFileSync(envFile, content);
  return loadConfig({ env, envFile });
}

test.each([
  ['a BOM', `\uFEFF${CLEAN}`],
  ['UTF-16', Buffer.from(`\uFEFF${CLEAN}`, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\uFEFF${CLEAN}`, 'utf16le').swap16()],
  ['CRLF', CLEAN.replaceAll('\n', '\r\n')],
  ['CR', CLEAN.replaceAll('\n', '\r')],
  ['export', CLEAN.replace(/^(?=.)/gm, 'export ')],
  ['double quotes', CLEAN.replace(/=(.*)/g, '="$1"')],
  ['single quotes', CLEAN.replace(/=(.*)/g, "='$1'")],
  ['spaces', CLEAN.replace(/(.*)=(.*)/g, '  $1 = $2\t')],
  ['comments', `# APPLY_ENCRYPTION=false\n${CLEAN.replaceAll('\n', ' # why\n')}`],
  ['no final newline', CLEAN.trim()],
  ['variables of its own', `${CLEAN}STRIPE_SECRET_KEY=x\nSECRET=y\nENCRYPTION_KEY=z\n`],
])('a file with %s gives the same settings', (_, content) => {
  const clean = settingsOf(load(CLEAN));
  expect(clean).toContainEqual(['APPLY_ENCRYPTION', true]);
  expect(settingsOf(load(content))).toEqual(clean);
});

test.each([
  ['APPLY_ENCRIPTION=true', /APPLY_ENCRIPTION .* did you mean APPLY_ENCRYPTION\? .*line 1/],
  ['apply_encryption=true', /did you mean APPLY_ENCRYPTION/],
  ['APPLY-ENCRYPTION=true', /did you mean APPLY_ENCRYPTION/],
  ['ENCRYPTION_APPLY=true', /did you mean APPLY_ENCRYPTION/],
  ['APPLY ENCRYPTION=true', /did you mean APPLY_ENCRYPTION/],
  ['REQUIRED_ENCRYPTION=true', /did you mean REQUIRE_ENCRYPTION/],
  ['ENCRYPTION_PRIVATE_KEY=abc', /did you mean ENCRYPTION_PRIVATE_KEYS/],
  [`SECRETKEY=${SECRET}`, /did you mean SECRET_KEY/],
  ['APPLY_ENCRYPTION true', /APPLY_ENCRYPTION cannot be read/],
  ['APPLY_ENCRYPTION', /APPLY_ENCRYPTION cannot be read/],
  ['NAME=x APPLY_ENCRYPTION=true', /APPLY_ENCRYPTION cannot be read/],
  ['NAME="open\nAPPLY_ENCRYPTION=true\nOTHER=x"', /APPLY_ENCRYPTION is inside a quotation/],
  [`${CLEAN}APPLY_ENCRYPTION=false`, /APPLY_ENCRYPTION is set again/],
  [`SECRET_KEY=${SECRET}#tail`, /SECRET_KEY would be cut at its #/],
  ['SECRET_KEY=${THE_SECRET_OF_THE_SHOP}', /SECRET_KEY names a variable or a command/],
  ['SECRET_KEY="$(openssl rand -hex 32)"', /SECRET_KEY names a variable or a command/],
  ['SECRET_KEY=`openssl rand -hex 32`', /SECRET_KEY names a variable or a command/],
  ['LOG_DIR=${HOME}/logs', /LOG_DIR names a variable or a command/],
  ['LOG_DIR="C:\\new"', /LOG_DIR has a line break/],
  [`SECRET_KEY=${SECRET}$tail`, /SECRET_KEY has a \$ .* single quotes/],
  ['API_KEYS=a\nAPI_KEYS=b', /API_KEYS is set again/],
  [Buffer.from(CLEAN, 'utf16le'), /unknown encoding: save it as UTF-8/],
  [`SECRET_KEY=“${SECRET}”`, /SECRET_KEY starts with a quote/],
  [Buffer.from(`SECRET_KEY=${SECRET}\xe9`, 'latin1'), /SECRET_KEY is not valid UTF-8/],
  [
    Buffer.concat([Buffer.from('PORT=1\n'), Buffer.from(CLEAN, 'utf16le')]),
    /mixed or unknown encoding/,
  ],
])('a slip stops the start and names its cause: %#', (content, message) => {
  expect(() => load(content)).toThrow(message);
  expect(() => load(content)).not.toThrow(SECRET);
});

test.each([`'${SECRET}\${A}$(b)'`, `"${SECRET}$$b$c"`])('the $ in %s stays', (written) => {
  const content = `APPLY_ENCRYPTION=true\nSECRET_KEY=${written}`;
  const secret = written.slice(1, -1);
  expect(load(content).SECRET_KEY).toBe(secret);
  // As `node --env-file` gives it.
  expect(load(content, { SECRET_KEY: secret }).SECRET_KEY).toBe(secret);
});

test('the environment wins over the file, unless it is empty', () => {
  expect(load(CLEAN, { PORT: '4000', APPLY_ENCRYPTION: '' })).toMatchObject({
    PORT: 4000,
    APPLY_ENCRYPTION: true,
  });
});

test('.env.example names every setting, and changes none, as a file or through docker', () => {
  const example = readFileSync('.env.example', 'utf8');
  for (const name of SETTING_NAMES) expect(example).toMatch(new RegExp(`^(# )?${name}=`, 'm'));
  expect(settingsOf(load(example))).toEqual(settingsOf(load('')));

  // Docker takes each line as it stands: no quotes, no comments after a value.
  const lines = example.split('\n').filter((line) => line && !line.startsWith('#'));
  const image = { NODE_ENV: 'production', HOST: '0.0.0.0' };
  const env = { ...image, ...Object.fromEntries(lines.map((line) => line.split(/=(.*)/, 2))) };
  expect(settingsOf(load('', env))).toEqual(settingsOf(load('', image)));
});
