import type { ServerOptions } from 'node:http';
import express, { type Express } from 'express';
import { Registry } from 'prom-client';
import type { z } from 'zod';
import { failSafe, standardErrors } from './abstractions/ErrorFormat.ts';
import type { Log } from './abstractions/Log.ts';
import { AppTunnel, refuseOutdated } from './adapters/AppTunnel.ts';
import { messageClasses } from './adapters/message-classes.ts';
import { Upgrades, type UpgradeListener } from './adapters/Upgrades.ts';
import { checkOptions, type AppOptions } from './app-options.ts';
import {
  checkBuiltInSettings,
  closeFeatures,
  type BuiltIn,
  type Feature,
} from './components/built-in.ts';
import { DocsController } from './components/docs/DocsController.ts';
import { HealthController } from './components/health/HealthController.ts';
import { BUILT_INS, type BuiltInName } from './components/index.ts';
import { KeysController } from './components/keys/KeysController.ts';
import { serviceConfig, type LoadedConfig } from './config/index.ts';
import { Pending } from './lib/Pending.ts';
import { version } from './lib/version.ts';
import type { Config } from './load-config.ts';
import { AccessLog } from './middleware/AccessLog.ts';
import { parseForm } from './middleware/body/form.ts';
import { wellFormed } from './middleware/client-error.ts';
import { crossOrigin } from './middleware/cors.ts';
import { errorHandler } from './middleware/error-handler.ts';
import { refuseShed } from './middleware/limits.ts';
import { resumeWith } from './middleware/resume.ts';
import { outerSecurityHeaders, securityHeaders } from './middleware/security-headers.ts';
import { tracing } from './middleware/tracing.ts';
import { isErrorHandler, mountMiddleware, refuseLateAdditions } from './routing/app-middleware.ts';
import type { BaseController } from './routing/BaseController.ts';
import { checkRoutes } from './routing/check-routes.ts';
import { checkJsonAnswers } from './routing/handler.ts';
import { mount, stepsBeforeMiddleware } from './routing/mount.ts';
import { notFound, noteAllowed } from './routing/not-found.ts';
import type { ApiDescription, ApiIdentity } from './routing/openapi/description.ts';
import { routeFinder } from './routing/paths.ts';
import type { Route } from './routing/route.ts';
import { StartupProblems } from './lib/StartupError.ts';
import { holdOpen, OpenStreams } from './routing/streams/OpenStreams.ts';
import { openServices, type Services } from './services.ts';

const routesOf = (controllers: readonly BaseController[]): Route[] =>
  controllers.flatMap(({ routes }) => routes);

/**
 * A service: its features, and the steps that a request passes on its way to them. `App.create`
 * makes one, and `serve` lets it listen.
 *
 * @example
 * const app = await App.create(loadConfig());
 * app.log.info('The routes are ready');
 * await serve(app);
 */
export class App<Settings extends LoadedConfig = Config> {
  /** The request listener, for supertest or a server of your own. */
  readonly express: Express = express();
  /** The settings that it was made with. */
  readonly config: Settings;
  /** The service's log, for lines of your own. */
  readonly log: Log;
  /** The prom-client registry that `METRICS_PORT` serves. Register your own metrics with it. */
  readonly metrics: Registry;
  /** @internal */
  readonly services: Services;
  /** @internal Every route, in the order in which they are tried. */
  readonly routes: readonly Route[];
  /** @internal */
  readonly description: ApiDescription;
  /** @internal */
  readonly messageClasses: ServerOptions = messageClasses(this.express);
  /** @internal For the server's `upgrade` event, if the application takes upgrades. */
  readonly onUpgrade: UpgradeListener | undefined;
  readonly #tunnel: AppTunnel | undefined;
  readonly #streams = new OpenStreams();
  readonly #writes = new Pending();
  readonly #features: readonly Feature[];
  readonly #health: HealthController;
  #closing: Promise<void> | undefined;

  /**
   * Checks every declaration, and resolves once the first key is derived and the stores have been tried.
   *
   * @example
   * const app = await App.create(loadConfig(), {
   *   api: { title: 'Shop', version: '2.1.0' },
   *   builtIns: ['root'],
   * });
   */
  static async create<Settings extends LoadedConfig, ErrorSchema extends z.ZodType = z.ZodType>(
    config: Settings,
    options: AppOptions<ErrorSchema> = {},
  ): Promise<App<Settings>> {
    const { logOutput = process.stdout } = options;
    // An application's database and paths are its own, so it gets only the features that it names.
    const builtIns = options.builtIns ?? (options.controllers ? [] : undefined);
    const problems = new StartupProblems();
    checkOptions(options, problems);
    problems.throwIfFatal();

    const settings = serviceConfig(config);
    const chosen = Object.entries<BuiltIn<Config>>(BUILT_INS).filter(
      ([name]) => builtIns?.includes(name as BuiltInName) ?? true,
    );
    checkBuiltInSettings(
      chosen.map(([name]) => name),
      settings,
    );

    const api = {
      ...options.api,
      title: options.api?.title ?? 'Sealwire',
      version: options.api?.version ?? version,
    };
    // Two services on one Redis must not share their rate limits, even if neither has a title.
    const name =
      options.api?.title ??
      routesOf(options.controllers ?? [])
        .map(({ path }) => path)
        .join();
    const services = await openServices(settings, logOutput, name);
    const isSet = (name: string): boolean => settings.reading.given.includes(name);
    const opened: Feature[] = [];
    try {
      for (const [, feature] of chosen)
        opened.push(
          await feature.open({ config: settings as Config, isSet, api, log: services.logger }),
        );
      return new App(config, services, opened, { ...options, api }, problems);
    } catch (error) {
      await closeFeatures([...opened, { onClose: services.close }]);
      throw error;
    }
  }

  private constructor(
    config: Settings,
    services: Services,
    builtIns: Feature[],
    options: AppOptions & { api: ApiIdentity },
    problems: StartupProblems,
  ) {
    const { tunnelStores: stores, logger, metrics } = services;
    this.config = config;
    this.log = logger;
    this.metrics = metrics?.registry ?? new Registry();
    this.services = services;
    this.#features = [options, ...builtIns];
    const errorFormat = options.errorFormat
      ? failSafe(options.errorFormat, logger)
      : standardErrors;
    this.#health = new HealthController(
      this.#features.flatMap(({ readiness = {} }) => Object.entries(readiness)),
      errorFormat,
    );

    const own = options.controllers ?? [];
    const features = builtIns.flatMap(({ controllers = [] }) => controllers);
    const fixed: BaseController[] = stores
      ? [new KeysController(services.config.ENCRYPTION_PRIVATE_KEYS)]
      : [];
    this.description = {
      api: options.api,
      routes: routesOf([...own, ...features, ...fixed, this.#health]),
      modes: { classic: services.config.APPLY_ENCRYPTION, sealed: stores !== undefined },
      errorFormat,
    };
    if (services.config.NODE_ENV !== 'production' && !options.gateway)
      fixed.push(new DocsController(this.description));

    const groups = {
      probes: this.#health.routes,
      own: routesOf(own),
      builtIn: routesOf(features),
      fixed: routesOf(fixed),
    };
    checkRoutes(groups, services.config, problems);
    problems.throwIfFatal();
    for (const warning of problems.warnings) logger.warn(warning);

    this.routes = Object.values(groups).flat();
    const accessLog = new AccessLog(logger, metrics);
    const parts = { ...services, accessLog, errorFormat };
    const upgrades = options.upgrade && new Upgrades(parts, options.upgrade, options.gateway);
    const find = routeFinder(this.routes);
    this.#tunnel =
      stores &&
      new AppTunnel({
        ...parts,
        express: this.express,
        messageClasses: this.messageClasses,
        stores,
        routeOf: (method, path) => find(method, path)?.path,
        hasOnlyRoutes: !options.gateway && !options.middleware?.length,
        onUpgrade: upgrades?.onSealed,
      });
    this.onUpgrade = upgrades?.listener(this.#tunnel?.upgrade);
    this.#wire([...own, ...features, ...fixed], accessLog, options);
  }

  /** @internal Turns `/readyz` to 503. */
  drain(): void {
    this.#health.drain();
  }

  /** @internal Ends the event streams and WebSockets, which would never end by themselves. */
  endStreams(): Promise<void> {
    this.#tunnel?.shutDown();
    return this.#streams.shutDown();
  }

  /** Ends open event streams, waits for running writes, awaits `onClose`, then closes the database and Redis. `serve` does this by itself. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  async #close(): Promise<void> {
    await this.endStreams();
    await this.#tunnel?.close();
    await this.#writes.close();
    await closeFeatures([...this.#features, { onClose: this.services.close }]);
  }

  /** The steps of a request, in their order. */
  #wire(
    controllers: BaseController[],
    accessLog: AccessLog,
    { middleware = [], gateway }: AppOptions,
  ): void {
    const { express: app, log } = this;
    const { config, logger, metrics, limits, encryption, authenticator } = this.services;
    const shared = {
      encryption,
      authenticator,
      limits,
      log,
      resume: resumeWith(logger),
      errorFormat: this.description.errorFormat,
      streams: this.#streams,
      writes: this.#writes,
      origins: config.CORS_ORIGINS,
      bodyLimit: config.BODY_LIMIT,
      timeoutMs: config.REQUEST_TIMEOUT_MS,
    };

    app
      .disable('x-powered-by')
      .set('trust proxy', config.TRUST_PROXY)
      .set('query parser', parseForm);
    checkJsonAnswers(app);
    const isProduction = config.NODE_ENV === 'production';
    const allowOrigin = crossOrigin(config.CORS_ORIGINS, config.CORS_CREDENTIALS);
    // The outer request of a sealed call goes no further. Its inner request comes in at the top.
    if (this.#tunnel)
      app.use(this.#tunnel.entrance(outerSecurityHeaders(isProduction), allowOrigin));
    app.use(tracing, accessLog.step);
    if (this.#tunnel) app.use(this.#tunnel.refuseUnreached);
    // A backend's answers stay as it gave them.
    if (!gateway) app.use(securityHeaders(isProduction), allowOrigin);
    app.use(wellFormed(), refuseOutdated(encryption));
    mount(app, this.#health, shared);
    app.use(
      refuseShed(this.description.errorFormat, () => metrics?.shed.inc()),
      limits.overall,
      encryption.decrypt,
    );
    const own = middleware.filter((each) => !isErrorHandler(each));
    mountMiddleware(
      app,
      own.length > 0 ? [...stepsBeforeMiddleware(this.routes, shared), ...own] : [],
      this.routes,
      shared,
    );
    for (const controller of controllers) mount(app, controller, shared);

    if (gateway)
      app.use(
        (req, res, next) => (gateway.isPlain(req) ? next() : encryption.enforce(req, res, next)),
        (req, res, next) => gateway.forward(req, res, next, () => holdOpen(res, this.#streams)),
      );

    for (const route of this.routes) app.all(route.path, noteAllowed(route));
    app.use(['/v1', '/api'], encryption.enforce);
    app.use(
      notFound(),
      ...middleware.filter(isErrorHandler),
      errorHandler(
        log,
        this.description.errorFormat,
        config.isLocal && config.NODE_ENV === 'development',
      ),
    );
    refuseLateAdditions(app);
  }
}
