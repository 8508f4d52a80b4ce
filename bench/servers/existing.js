// An existing app, on `express` or on `node` alone. It is sealed if it is given a key.
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import express from 'express';
import { encryption } from '../../dist/adapters/express.js';
import { sealedServer } from '../../dist/adapters/node.js';
import { echoSocket, ENDPOINTS } from './api.js';

const { ENCRYPTION_PRIVATE_KEYS: privateKeys, PORT, HOST } = process.env;
const options = { privateKeys, paths: ['/v1'] };
const { path, handler } = ENDPOINTS.find(({ method }) => method === 'post');

function onExpress() {
  const app = express();
  if (privateKeys) app.use(encryption(options));
  return app.post(path, express.json(), async (req, res) => res.json(await handler(req.body)));
}

function onNode() {
  const server = createServer({ keepAliveTimeout: 65_000 }, async (req, res) => {
    const answer = JSON.stringify(await handler(await json(req)));
    res.setHeader('content-type', 'application/json').end(answer);
  }).on('upgrade', echoSocket);
  return privateKeys ? sealedServer(server, options) : server;
}

(process.argv[2] === 'express' ? onExpress() : onNode()).listen(PORT, HOST);
