import type { RequestHandler } from 'express';
import helmet from 'helmet';

export function securityHeaders(production: boolean): RequestHandler {
  return helmet({
    strictTransportSecurity: production,
    // On a plain-http host the upgrade would leave /docs blank.
    contentSecurityPolicy: { directives: { upgradeInsecureRequests: production ? [] : null } },
  });
}
