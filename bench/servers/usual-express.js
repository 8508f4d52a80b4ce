// The same packages as ours, each wired as its README shows.
import compression from 'compression';
import cors from 'cors';
import express from 'express';
import { rateLimit } from 'express-rate-limit';
import helmet from 'helmet';
import winston from 'winston';
import { z } from 'zod';
import { ENDPOINTS } from './api.js';
import { CORS, LIMIT, requestId } from './common.js';

const logger = winston.createLogger({
  format: winston.format.combine(winston.format.timestamp(), winston.format.json()),
  transports: [new winston.transports.Console()],
});

function accessLog(req, res, next) {
  const [id, start] = [requestId(req.headers), performance.now()];
  res.set('x-request-id', id).on('finish', () =>
    logger.info('request', {
      requestId: id,
      method: req.method,
      path: req.path,
      status: res.statusCode,
      durationMs: performance.now() - start,
      ip: req.ip,
      userAgent: req.get('user-agent'),
    }),
  );
  next();
}

const app = express()
  .use(accessLog, helmet(), cors(CORS))
  .use(rateLimit({ limit: LIMIT, standardHeaders: 'draft-7', legacyHeaders: false }))
  .use(compression(), express.json({ limit: '1mb' }));
for (const { method, path, body, response, handler } of ENDPOINTS) {
  const [input, output] = [body && z.compile(body), z.compile(response)];
  app[method](path, async (req, res) =>
    res.json(output.parse(await handler(input?.parse(req.body)))),
  );
}
app.listen(process.env.PORT, process.env.HOST);
