// The limit: no framework, no headers beyond the body's own, no log and no schema.
import { createServer } from 'node:http';
import { ENDPOINTS } from './api.js';

const handlers = new Map(ENDPOINTS.map(({ path, handler }) => [path, handler]));

createServer((req, res) => {
  const chunks = [];
  req.on('data', (chunk) => chunks.push(chunk));
  req.on('end', async () => {
    const body = chunks.length > 0 ? JSON.parse(Buffer.concat(chunks)) : undefined;
    const answer = await handlers.get(req.url)(body);
    res.setHeader('content-type', 'application/json');
    res.end(JSON.stringify(answer));
  });
}).listen(process.env.PORT, process.env.HOST);
