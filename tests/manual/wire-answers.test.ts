// The worked examples of wire-answers.md, opened by jose and by the client.
import { readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { compactDecrypt } from 'jose';
import { openResponse } from '../../src/client/open-response.ts';
import { importGcmKey } from '../../src/crypto/platform/index.ts';
import { allBlocks } from '../support/manual.ts';

const PAGE = 'wiki/wire-answers.md';
const TEA = '{"item":"tea"}';
const [, jti, hexKey] = /`jti` `(\S+)`, under the channel key `(\w+)`/.exec(
  readFileSync(PAGE, 'utf8'),
);
const key = Buffer.from(hexKey, 'hex');
const examples = allBlocks(PAGE).flatMap(({ language, code }, index, all) =>
  language === 'http' ? [{ http: code, shown: all[index + 1].code }] : [],
);

function toResponse(http) {
  const [head, ...body] = http.trimEnd().split('\n\n');
  const [statusLine, ...lines] = head.split('\n');
  const [, text, hex = ''] = /^(.*?)(^[\da-f]+)?$(?!\n)/ms.exec(body.join('\n\n'));
  const bytes = Buffer.concat([Buffer.from(text), Buffer.from(hex, 'hex')]);
  const headers = lines.map((line) => line.split(': '));
  const end = Buffer.from(text.startsWith('data:') ? '\n\n' : '');
  const status = Number(statusLine.split(' ')[1]);
  return new Response(bytes.length > 0 ? Buffer.concat([bytes, end]) : null, { status, headers });
}

const EXPECTED = [
  ['body', TEA, { location: '/orders/1' }],
  ['empty', '', { link: '</orders>; rel="up"' }],
  ['stream', TEA, {}],
  ['chunks', TEA, {}],
  ['body', TEA, { 'content-length': '14' }],
  ['frames', `${TEA}\n`, { 'content-type': 'application/x-ndjson' }],
];

test('no example is left untried', () => {
  expect(examples).toHaveLength(EXPECTED.length);
});

test.each(EXPECTED.map((row, index) => [...row, examples[index]]))(
  'the example of the form %s opens as shown (%#)',
  async (form, text, headers, { http, shown }) => {
    const { protectedHeader, plaintext } = await compactDecrypt(/eyJ[\w.-]+/.exec(http)[0], key);
    const [shownHeader, ...shownLines] = shown.trimEnd().split('\n');
    expect(JSON.parse(shownHeader)).toEqual(protectedHeader);
    const encoding = protectedHeader.headers ? 'utf8' : 'hex';
    expect(shownLines.join('\n')).toBe(Buffer.from(plaintext).toString(encoding).trimEnd());

    const attempt = { jti, method: 'GET', headers: new Headers() };
    const opened = await openResponse(toResponse(http), await importGcmKey(key), attempt, '');
    expect([opened.form, await opened.response.text()]).toEqual([form, text]);
    expect(Object.fromEntries(opened.response.headers)).toMatchObject(headers);
  },
);
