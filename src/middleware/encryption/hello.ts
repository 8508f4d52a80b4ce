import type { Response } from 'express';
import type { Greeting } from '../../exchange/protocol.ts';
import { locals } from '../locals.ts';

/** Answers a hello. It does without `res.json`, whose output an app's own settings can change. */
export function greet(res: Response, greeting: Greeting): void {
  // Otherwise the metrics would count it as a request for a path that does not exist.
  locals(res).route = 'hello';
  res.statusCode = 200;
  res.setHeader('content-type', 'application/json');
  res.end(JSON.stringify(greeting));
}
