import type { Express, RequestHandler, Response } from 'express';
import type { AnswerCheck } from './answers.ts';
import type { BaseController } from './BaseController.ts';
import { nameOf, statusesOf, type Route } from './route.ts';
import { visitOf } from './Visit.ts';

const JSON_CHECK = Symbol('sealwire.jsonCheck');

/** Set while a handler runs whose route declares a `response`. */
const checks = ({
  locals,
}: Response): { [JSON_CHECK]?: ((payload: unknown) => unknown) | undefined } => locals as object;

/** A handler that calls `res.json` itself must not get past its schema that way. */
export function checkJsonAnswers({ response }: Express): void {
  const { json } = response;
  response.json = function checkedJson(this: Response, payload: unknown) {
    const check = this.statusCode < 300 ? checks(this)[JSON_CHECK] : undefined;
    return json.call(this, check ? check(payload) : payload);
  };
}

export function handlerStep(
  controller: BaseController,
  route: Route,
  check: AnswerCheck,
): RequestHandler {
  const [status] = statusesOf(route);
  return function handle(_req, res, next) {
    const visit = visitOf(res);
    const send = (payload: unknown): void => controller.send(res, payload);
    const answer = (payload: unknown): void => {
      // The handler has its own answer under way.
      if (payload === res || res.headersSent) return;
      // The controller's `send` may wrap the payload in a form of its own.
      checks(res)[JSON_CHECK] = undefined;
      visit.run(() => check(payload, res), send, next);
    };

    res.statusCode = status;
    if (route.response) {
      checks(res)[JSON_CHECK] = (payload) => {
        const checked = check(payload, res);
        if (checked === payload || !(checked instanceof Promise)) return checked;
        checked.catch(() => undefined);
        throw new TypeError(
          `${nameOf(route)}: res.json cannot wait for an async response schema: return the value instead`,
        );
      };
    }
    visit.run(() => route.handler(visit.context), answer, next);
  };
}
