// No hardening, no log and no schema.
import express from 'express';
import { ENDPOINTS } from './api.js';

const app = express();
for (const { method, path, body, handler } of ENDPOINTS)
  app[method](path, body ? express.json() : [], async (req, res) =>
    res.json(await handler(req.body)),
  );
app.listen(process.env.PORT, process.env.HOST);
