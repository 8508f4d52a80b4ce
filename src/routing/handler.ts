// The last step of a route: it runs the handler, and sends its result.
import { Socket } from 'node:net';
import type { Express, RequestHandler, Response } from 'express';
import type { AnswerCheck } from './answers.ts';
import type { BaseController } from './BaseController.ts';
import { lifecycleOf } from './RequestLifecycle.ts';
import { nameOf, statusesOf, type Route } from './route.ts';

const JSON_CHECK = Symbol('sealwire.jsonCheck');

/** The check is set while a handler runs whose route declares a `response`. */
type CheckedResponse = Response & { [JSON_CHECK]?: AnswerCheck | undefined };

/** A handler that calls `res.json` itself must not get past its schema that way. */
export function checkJsonAnswers({ response }: Express): void {
  for (const name of ['json', 'jsonp'] as const) {
    const send = response[name];
    response[name] = function sendChecked(this: CheckedResponse, payload: unknown) {
      const check = this.statusCode < 300 ? this[JSON_CHECK] : undefined;
      return send.call(this, check ? check(payload, this) : payload);
    };
  }
}

export function handlerStep(
  controller: BaseController,
  route: Route,
  check: AnswerCheck,
): RequestHandler {
  const [status] = statusesOf(route);

  function checkAtOnce(payload: unknown, res: Response): unknown {
    const checked = check(payload, res);
    if (checked === payload || !(checked instanceof Promise)) return checked;
    checked.catch(() => undefined);
    throw new TypeError(
      `${nameOf(route)}: res.json cannot wait for an async response schema: return the value instead`,
    );
  }

  return function handle(_req, res: CheckedResponse, next) {
    const lifecycle = lifecycleOf(res);
    const send = (payload: unknown): void =>
      sendWithBatch(res, () => controller.send(res, payload));
    const answer = (payload: unknown): void => {
      // The handler has its own answer under way.
      if (payload === res || res.headersSent) return;
      // The controller's `send` may wrap the payload in a form of its own.
      res[JSON_CHECK] = undefined;
      lifecycle.run(() => check(payload, res), send, next);
    };

    res.statusCode = status;
    if (route.response) res[JSON_CHECK] = checkAtOnce;
    lifecycle.run(() => route.handler(lifecycle.context), answer, next);
  };
}

const stayCorked = (): void => undefined;
const nextMicrotask = Promise.resolve();

/**
 * Runs `send`, and holds its bytes in the socket until the other requests of the batch have made
 * their answers too. A system call between two answers would empty the processor's caches, which
 * costs about a seventh of the throughput. To the application, the answer has been sent.
 */
function sendWithBatch(res: Response, send: () => void): void {
  const { socket } = res;
  // An adapter such as serverless-http has only a stand-in for a socket.
  if (!(socket instanceof Socket)) {
    send();
    return;
  }
  // `res.end` corks the socket, writes, and uncorks it however often it was corked before.
  socket.uncork = stayCorked;
  try {
    send();
  } finally {
    // eslint-disable-next-line @typescript-eslint/unbound-method -- It goes back to a socket.
    socket.uncork = Socket.prototype.uncork;
    void nextMicrotask.then(() => {
      while (socket.writableCorked > 0) socket.uncork();
    });
  }
}
