import { setTimeout as sleep } from 'node:timers/promises';
import type { App } from './App.ts';
import type { LoadedConfig } from './config/index.ts';
import { servedApps } from './lib/app-channel.ts';
import { withDeadline } from './lib/deadline.ts';
import { listen } from './server/listen.ts';

const FLUSH_MS = 5000;
const FORCED_FLUSH_MS = 1000;
/** One Ctrl-C can arrive twice within this time: from the terminal, and passed on by npm or tsx. */
const SAME_CTRL_C_MS = 250;

/**
 * Listens on `PORT`, and from then on owns the process. A signal or an uncaught error ends the
 * process, once the requests in progress have their answers.
 *
 * @example
 * const { port } = await serve(await App.create(loadConfig()));
 * console.log(`Listening on port ${port}`);
 */
export async function serve(app: App<LoadedConfig>): Promise<{ port: number }> {
  servedApps.publish(app);
  const { log } = app;
  const { config } = app.services;
  const { port, metricsPort, close } = await listen(app);
  let stopping = false;
  let firstSignal: { name: NodeJS.Signals; at: number } | undefined;
  let failed = false;

  async function exit(flushMs: number): Promise<void> {
    await app.services.logger.flush(flushMs);
    process.exit(failed ? 1 : 0);
  }

  function force(reason: string, error?: unknown): void {
    failed = true;
    log.error(reason, { error });
    void exit(FORCED_FLUSH_MS);
  }

  async function shutDown(): Promise<void> {
    if (stopping) return;
    stopping = true;
    app.drain();
    await sleep(config.SHUTDOWN_DELAY_MS);
    const closed = close().catch((error: unknown) => {
      failed = true;
      log.error('onClose failed', { error });
    });
    try {
      await withDeadline(closed, config.SHUTDOWN_TIMEOUT_MS);
    } catch (error) {
      force('The shutdown did not finish within SHUTDOWN_TIMEOUT_MS', error);
      return;
    }
    log.info('Stopped');
    await exit(FLUSH_MS);
  }

  function onSignal(signal: NodeJS.Signals): void {
    if (!firstSignal) {
      firstSignal = { name: signal, at: performance.now() };
      log.info('Shutting down', { signal });
      void shutDown();
      return;
    }
    const isCtrlCAgain = signal === 'SIGINT' && firstSignal.name === 'SIGINT';
    if (isCtrlCAgain && performance.now() - firstSignal.at < SAME_CTRL_C_MS) return;
    force('Stopping at once, on a second signal');
  }

  function onCrash(error: unknown): void {
    failed = true;
    log.error('Uncaught error: shutting down', { error });
    void shutDown();
  }

  process.on('SIGINT', onSignal).on('SIGTERM', onSignal);
  process.on('uncaughtException', onCrash).on('unhandledRejection', onCrash);
  log.info('Listening', {
    port,
    metricsPort,
    host: config.HOST ?? 'all interfaces',
    environment: config.NODE_ENV,
    classicEncryption: config.APPLY_ENCRYPTION,
    tunnel: config.ENCRYPTION_PRIVATE_KEYS.length > 0,
  });
  return { port };
}
