// Run by Jest as it comes, whose sandbox has no import() and globals of its own.
const { generateKeyPairSync } = require('node:crypto');
const { once } = require('node:events');
const { expect, test } = require('@jest/globals');
const express = require('express');
const { createFetch } = require('sealwire-client');
const { encryption } = require('sealwire-express');

const pair = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const privateKeys = pair.privateKey.export({ type: 'pkcs8', format: 'pem' });
const publicKey = pair.publicKey.export({ format: 'jwk' });
const secret = 'sixteen or more characters';

test.each([
  ['classic', { secret }, { secret }],
  ['sealed', { privateKeys }, { publicKey }],
  ['forward secrecy', { privateKeys }, { publicKey, forwardSecrecy: true }],
])(
  '%s carries a large body both ways, and refuses plaintext',
  async (_, ofServer, ofClient) => {
    const app = express().use(encryption(ofServer), express.json({ limit: '1mb' }));
    const server = app.post('/', (req, res) => res.json(req.body)).listen(0, '127.0.0.1');
    await once(server, 'listening');
    const baseUrl = `http://127.0.0.1:${server.address().port}`;
    const body = JSON.stringify({ text: 'tea '.repeat(100_000) });
    const request = { method: 'POST', headers: { 'content-type': 'application/json' }, body };
    try {
      expect(await (await createFetch({ baseUrl, ...ofClient })('/', request)).text()).toBe(body);
      expect(await (await fetch(baseUrl, request)).text()).toContain('EncryptionRequired');
    } finally {
      server.close().closeAllConnections();
    }
  },
  60_000,
);
