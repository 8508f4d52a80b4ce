import { App } from './App.ts';
import { ConfigError } from './config/ConfigError.ts';
import { StartupError } from './lib/StartupError.ts';
import { loadConfig } from './load-config.ts';
import { serve } from './server.ts';

async function start(): Promise<void> {
  try {
    await serve(await App.create(loadConfig()));
  } catch (error) {
    if (!(error instanceof ConfigError || error instanceof StartupError)) throw error;
    console.error(error.message);
    process.exitCode = 1;
  }
}

// Not awaited, because a CommonJS bundle cannot hold a top-level await.
void start();
