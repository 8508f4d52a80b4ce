// The worked examples of forward secrecy and of uploads, held against independent code.
import { createPrivateKey } from 'node:crypto';
import { expect, jest, test } from '@jest/globals';
import express from 'express';
import { compactDecrypt } from 'jose';
import { encryption } from '../../src/adapters/express.ts';
import { referenceAnswer, referenceChannelKey } from '../support/hpke.ts';
import { blocks } from '../support/manual.ts';
import { startServer } from '../support/service.ts';
import { chunksOf } from '../support/uploads.ts';
import { send } from '../support/wire.ts';

const linesOf = (page) => blocks(page, 'text').map((block) => block.trim().split('\n'));
const jwesOf = (page) => blocks(page, 'http')[0].match(/eyJ[\w.-]+/g);
const opened = async (jwe, key) => Buffer.from((await compactDecrypt(jwe, key)).plaintext);

test('the example of forward secrecy gives the key that it shows', async () => {
  const page = 'wiki/wire-forward-secrecy.md';
  const [[privateHex, hello], [answer], [keyHex, claims]] = linesOf(page);
  const [ticket, request] = jwesOf(page);
  const { jti, hello: offer } = JSON.parse(hello);
  const { channel } = JSON.parse(answer);
  const derive = (bytes) => referenceChannelKey(Buffer.from(privateHex, 'hex'), bytes, jti);

  const key = await derive(Buffer.from(channel.encapsulation, 'base64url'));
  expect(Buffer.from(key).toString('hex')).toBe(keyHex);
  expect([ticket, `${await opened(request, key)}`]).toEqual([channel.ticket, claims]);
  const another = await referenceAnswer(Buffer.from(offer.key, 'base64url'), jti);
  expect(await derive(another.encapsulation)).toEqual(another.channelKey);
});

test('the example of an upload opens as shown, and the middleware reads it', async () => {
  const page = 'wiki/wire-uploads.md';
  const [hex, [claims, plaintext]] = linesOf(page);
  const [wrapped, request] = jwesOf(page);
  const [, entry] = /ENCRYPTION_PRIVATE_KEYS=(\S+)/.exec(blocks('wiki/wire-examples.md', 'text'));
  const der = { key: Buffer.from(entry, 'base64url'), format: 'der', type: 'pkcs8' };
  const channelKey = await opened(wrapped, createPrivateKey(der));
  expect(`${await opened(request, channelKey)}`).toBe(claims);

  const { iat, target, body: upload } = JSON.parse(claims);
  const body = Buffer.from(hex.join(''), 'hex');
  const key = Buffer.from(upload.key, 'base64url');
  expect(Buffer.concat(chunksOf(key, Buffer.from(plaintext), body.subarray(0, 24)))).toEqual(body);

  const clock = jest.spyOn(Date, 'now').mockReturnValue(iat * 1000);
  let received;
  const app = express().use(encryption({ privateKeys: entry }), express.text(), (req, res) => {
    received = req.body;
    res.end();
  });
  const headers = { 'sealed-key': wrapped, 'sealed-request': request };
  await send((await startServer(app)).url, { method: 'PUT', path: target, headers, body });
  clock.mockRestore();
  expect(received).toBe(plaintext);
});
