// Bare Express with a fresh salt, and so a key derivation, for every response.
import express from 'express';
import { time } from '../../dist/components/system-status/readings.js';
import { encryptJson } from '../../dist/crypto/index.node.js';

const secret = { password: process.env.SECRET_KEY };

express()
  .get('/v1/system/time', async (_req, res) => res.send(await encryptJson(time(), secret)))
  .listen(process.env.PORT, process.env.HOST);
