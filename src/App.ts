import type { Writable } from 'node:stream';
import express, { type Express } from 'express';
import type { Log } from './abstractions/Log.ts';
import type { Route } from './routing/route.ts';
import type { BaseController } from './routing/BaseController.ts';
import { DocsController } from './components/docs/DocsController.ts';
import { HealthController } from './components/health/HealthController.ts';
import { KeysController } from './components/keys/KeysController.ts';
import { mount } from './routing/mount.ts';
import { RootController } from './components/root/RootController.ts';
import { LegacySecretsController } from './components/secrets/LegacySecretsController.ts';
import { Secrets } from './components/secrets/Secrets.ts';
import { SecretsController } from './components/secrets/SecretsController.ts';
import { SystemStatusController } from './components/system-status/SystemStatusController.ts';
import type { Config } from './config/index.ts';
import { accessLog } from './middleware/access-log.ts';
import { parseForm } from './middleware/body/form.ts';
import { crossOrigin } from './middleware/cors.ts';
import { errorHandler } from './middleware/error-handler.ts';
import { notFound, noteAllowed } from './routing/not-found.ts';
import { rateLimit } from './middleware/rate-limit.ts';
import { requestId } from './middleware/request-id.ts';
import { securityHeaders } from './middleware/security-headers.ts';
import { wellFormed } from './middleware/well-formed.ts';
import { openServices, type Services } from './services.ts';

export interface AppOptions {
  /** Your own features, served beside the built-in ones. */
  controllers?: readonly BaseController[];
  /** Where log lines go. Default: standard output. */
  logOutput?: Writable;
}

/** The composition root: which features there are, and what a request passes on its way to them. */
export class App {
  /** The request listener, for supertest or a server of your own. */
  readonly express: Express = express();
  readonly config: Config;
  readonly log: Log;
  /** @internal */
  readonly services: Services;
  /** @internal */
  readonly routes: readonly Route[];
  readonly #health: HealthController;

  /** Resolves once the first key is derived and the stores have been tried. */
  static async create(config: Config, options: AppOptions = {}): Promise<App> {
    const services = await openServices(config, options.logOutput ?? process.stdout);
    return new App(config, services, options.controllers ?? []);
  }

  private constructor(config: Config, services: Services, own: readonly BaseController[]) {
    this.config = config;
    this.log = services.logger;
    this.services = services;
    this.#health = new HealthController(services.secretStore);

    const features = [...own, ...this.#features()];
    if (config.NODE_ENV !== 'production') {
      const modes = { classic: config.APPLY_ENCRYPTION, sealed: services.sealed !== undefined };
      features.push(new DocsController(routesOf([...features, this.#health]), modes));
    }
    this.routes = routesOf([this.#health, ...features]);
    this.#wire(features);
  }

  /** @internal Turns `/readyz` to 503. */
  drain(): void {
    this.#health.drain();
  }

  /** Closes the database and Redis. `serve` does this by itself. */
  close(): Promise<void> {
    return this.services.close();
  }

  #features(): BaseController[] {
    const { secretStore, sealed } = this.services;
    const secrets = secretStore && new Secrets(secretStore, this.log);
    return [
      this.config.EXPOSE_SYSTEM_ROUTES && new SystemStatusController(this.config),
      secrets && new SecretsController(secrets),
      secrets && new LegacySecretsController(secrets),
      sealed && new KeysController(sealed),
      new RootController(),
    ].filter((feature) => typeof feature === 'object');
  }

  #wire(features: BaseController[]): void {
    const { express: app, config, log } = this;
    const { logger, metrics, hits, encryption, authenticator } = this.services;
    const shared = {
      encryption,
      authenticator,
      log,
      bodyLimit: config.BODY_LIMIT,
      timeoutMs: config.REQUEST_TIMEOUT_MS,
    };

    app
      .disable('x-powered-by')
      .set('trust proxy', config.TRUST_PROXY)
      .set('query parser', parseForm);
    app.use(
      requestId(logger),
      accessLog(logger, metrics),
      securityHeaders(config.NODE_ENV === 'production'),
      crossOrigin(config.CORS_ORIGINS),
      wellFormed(),
    );
    mount(app, this.#health, shared);
    app.use(
      rateLimit({
        windowMs: config.RATE_LIMIT_WINDOW_MS,
        limit: config.RATE_LIMIT_MAX,
        store: hits,
        onRefusal: () => metrics?.rateLimited.inc(),
      }),
      encryption.decrypt,
      encryption.openBody(config.BODY_LIMIT),
    );
    for (const feature of features) mount(app, feature, shared);

    for (const route of this.routes) app.all(route.path, noteAllowed(route));
    app.use(['/v1', '/api'], encryption.enforce);
    app.use(notFound(), errorHandler(log, config.NODE_ENV === 'development'));
  }
}

function routesOf(controllers: BaseController[]): Route[] {
  return controllers.flatMap(({ routes }) => routes);
}
