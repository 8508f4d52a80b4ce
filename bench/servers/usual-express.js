// The same packages as ours, each wired as its README shows.
import compression from 'compression';
import cors from 'cors';
import express from 'express';
import { rateLimit } from 'express-rate-limit';
import helmet from 'helmet';
import winston from 'winston';
import { time } from '../../dist/components/system-status/readings.js';
import { echo } from '../../dist/components/system-status/schemas.js';
import { CATALOGUE, CORS, LIMIT, requestId } from './common.js';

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

express()
  .use(accessLog, helmet(), cors(CORS))
  .use(rateLimit({ limit: LIMIT, standardHeaders: 'draft-7', legacyHeaders: false }))
  .use(compression(), express.json({ limit: '1mb' }))
  .get('/v1/system/time', (_req, res) => res.json(time()))
  .post('/v1/system/echo', (req, res) => res.json(echo.parse(req.body)))
  .get('/v1/catalogue', (_req, res) => res.json(CATALOGUE))
  .listen(process.env.PORT, process.env.HOST);
