// The routes of transfers.js in an ordinary Express app. Given keys, it mounts the middleware.
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import express from 'express';
import { encryption } from '../../dist/adapters/express.js';
import { piecesOf } from './common.js';

const app = express();
const privateKeys = process.env.ENCRYPTION_PRIVATE_KEYS;
const uploads = { when: (req) => req.path === '/v1/file', limit: '5gb' };
if (privateKeys) app.use(encryption({ privateKeys, strict: true, uploads }));
app.put('/v1/file', async (req, res) => {
  let bytes = 0;
  for await (const piece of req) bytes += piece.length;
  res.json({ bytes });
});
app.get('/v1/file', (req, res) =>
  pipeline(Readable.from(piecesOf(Number(req.query.bytes))), res.type('application/octet-stream')),
);
app.listen(process.env.PORT, process.env.HOST);
