import compress from '@fastify/compress';
import cors from '@fastify/cors';
import helmet from '@fastify/helmet';
import rateLimit from '@fastify/rate-limit';
import fastify, { LogController } from 'fastify';
import pino from 'pino';
import { z } from 'zod';
import { ENDPOINTS } from './api.js';
import { CORS, LIMIT, requestId } from './common.js';

const app = fastify({
  // Buffered, since ours writes its lines in batches too.
  logger: { stream: pino.destination({ sync: false, minLength: 4096 }) },
  // One line a request, with our fields, in place of its own two.
  logController: new LogController({ disableRequestLogging: true }),
  genReqId: ({ headers }) => requestId(headers),
});
app.addHook('onRequest', (request, reply, done) => {
  reply.header('x-request-id', request.id);
  done();
});
app.addHook('onResponse', ({ log, method, url, ip, headers }, reply, done) => {
  const [path, userAgent] = [url.split('?', 1)[0], headers['user-agent']];
  log.info(
    { method, path, status: reply.statusCode, durationMs: reply.elapsedTime, ip, userAgent },
    'request',
  );
  done();
});
await app.register(helmet);
await app.register(cors, CORS);
await app.register(rateLimit, { max: LIMIT, enableDraftSpec: true });
await app.register(compress);

const jsonSchema = (schema) => z.toJSONSchema(schema, { target: 'draft-7' });
for (const { method, path, body, response, handler } of ENDPOINTS) {
  const schema = {
    response: { 200: jsonSchema(response) },
    ...(body && { body: jsonSchema(body) }),
  };
  app[method](path, { schema }, (request) => handler(request.body));
}
await app.listen({ port: process.env.PORT, host: process.env.HOST });
