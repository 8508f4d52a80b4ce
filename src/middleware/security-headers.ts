import type { RequestHandler } from 'express';
import helmet from 'helmet';
import { sealedCallOf } from './sealed-call.ts';

/** A sealed answer is never a page, so it needs only these. */
export function outerSecurityHeaders(production: boolean): RequestHandler {
  const [noSniff, hsts] = [helmet.xContentTypeOptions(), helmet.strictTransportSecurity()];
  return production ? (req, res, next) => hsts(req, res, () => noSniff(req, res, next)) : noSniff;
}

export function securityHeaders(production: boolean): RequestHandler {
  const setHeaders = helmet({
    strictTransportSecurity: production,
    // On a plain-http host the upgrade would leave /docs blank.
    contentSecurityPolicy: { directives: { upgradeInsecureRequests: production ? [] : null } },
  });
  return function setSecurityHeaders(req, res, next) {
    // A browser acts on a sealed answer's headers only if a service worker opens it as a page.
    if (sealedCallOf(req) && !req.headers.accept?.includes('text/html')) next();
    else setHeaders(req, res, next);
  };
}
