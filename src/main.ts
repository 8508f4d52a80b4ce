import { App } from './App.ts';
import { ConfigError } from './config/ConfigError.ts';
import { loadConfig } from './config/index.ts';
import { StartupError } from './lib/StartupError.ts';
import { serve } from './server.ts';

try {
  await serve(await App.create(loadConfig()));
} catch (error) {
  if (!(error instanceof ConfigError || error instanceof StartupError)) throw error;
  console.error(error.message);
  process.exitCode = 1;
}
