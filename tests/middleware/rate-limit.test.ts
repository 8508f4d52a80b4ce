import { jest } from '@jest/globals';
import express from 'express';
import request from 'supertest';
import { MemoryRateLimitStore } from '../../src/lib/rate-limit/MemoryRateLimitStore.ts';
import { locals } from '../../src/middleware/locals.ts';
import { limiters } from '../../src/middleware/rate-limit.ts';

/** What four callers in a row see of a limit of three. A shared store has no shortcut. */
async function answers(isShared) {
  const newStore = (_name, windowMs) =>
    Object.assign(new MemoryRateLimitStore(windowMs), { isShared });
  const app = express()
    .use((_req, res, next) => {
      locals(res).ip = '192.0.2.1';
      next();
    })
    .use(limiters(newStore, () => undefined)({ max: 3, windowMs: 90_500 }))
    .use(({ rateLimit }, res) => res.json({ ...rateLimit, current: rateLimit.current }));
  const seen = [];
  while (seen.length < 4) {
    const { status, headers, body } = await request(app).get('/');
    seen.push([
      status,
      headers.ratelimit,
      headers['ratelimit-policy'],
      headers['retry-after'],
      body,
    ]);
  }
  return seen;
}

test('the shortcut counts and answers as express-rate-limit does', async () => {
  const now = jest.spyOn(Date, 'now').mockReturnValue(1_800_000_000_000);
  const [shortcut, library] = [await answers(false), await answers(true)];
  now.mockRestore();
  expect(shortcut).toEqual(library);
  expect(shortcut.map(([status]) => status)).toEqual([200, 200, 200, 429]);
});
