import type { RequestHandler } from 'express';
import helmet from 'helmet';
import { sealedCallOf } from './sealed-call.ts';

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
