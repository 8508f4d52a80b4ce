// Makes a sealed call to a server of its own, and prints the answer.
import { generateKeyPairSync } from 'node:crypto';
import { createServer } from 'node:http';
import { createFetch } from 'sealwire-client';
import { sealedServer } from 'sealwire-express';

const pair = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const app = createServer((req, res) => res.end(`You asked for ${req.url}`));
const server = sealedServer(app, {
  privateKeys: pair.privateKey.export({ type: 'pkcs8', format: 'pem' }),
  paths: ['/orders'],
  redisUrl: process.env.REDIS_URL,
});

server.listen(0, '127.0.0.1', async () => {
  const baseUrl = `http://127.0.0.1:${server.address().port}`;
  const api = createFetch({ baseUrl, publicKey: pair.publicKey.export({ format: 'jwk' }) });
  console.log(await (await api('/orders?hot')).text());
  server.close();
});
