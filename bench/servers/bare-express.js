import express from 'express';
import { time } from '../../dist/components/system-status/readings.js';
import { CATALOGUE } from './common.js';

express()
  .get('/v1/system/time', (_req, res) => res.json(time()))
  .post('/v1/system/echo', express.json(), (req, res) => res.json(req.body))
  .get('/v1/catalogue', (_req, res) => res.json(CATALOGUE))
  .listen(process.env.PORT, process.env.HOST);
