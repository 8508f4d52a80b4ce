import type { RequestHandler } from 'express';
import helmet from 'helmet';
import { fixedHeaders } from './fixed-headers.ts';

export function securityHeaders(production: boolean): RequestHandler {
  const setHeaders = fixedHeaders(
    helmet({
      strictTransportSecurity: production,
      // On a plain-http host the upgrade would leave /docs blank.
      contentSecurityPolicy: { directives: { upgradeInsecureRequests: production ? [] : null } },
    }),
  );
  return function setSecurityHeaders(_req, res, next) {
    setHeaders(res);
    next();
  };
}
