import type { SettingsOf } from './components/built-in.ts';
import { BUILT_INS } from './components/index.ts';
import type { Sources } from './config/environment.ts';
import { readConfig, type ServiceConfig } from './config/index.ts';
import type { SettingGroup, SettingSchemas, SettingValues } from './config/setting-groups.ts';

/** The settings, under their variables' names, and what follows from them. */
export type Config = ServiceConfig & SettingsOf<typeof BUILT_INS>;

/** `Config` with an application's own settings, which replace any of the same name. */
export type ConfigWith<Schemas> = Omit<Config, keyof Schemas> & SettingValues<Schemas>;

/**
 * Reads the environment and `.env`. Throws a `ConfigError` that lists every problem.
 *
 * @example
 * const config = loadConfig({
 *   settings: { TOKEN_SECRET: z.string().min(32), PAGE_SIZE: z.coerce.number().default(20) },
 *   secretSettings: ['TOKEN_SECRET'],
 * });
 * console.log(config.PORT, config.PAGE_SIZE);
 */
export function loadConfig<Schemas extends SettingSchemas>(
  options: Sources & SettingGroup<Schemas, NoInfer<keyof Schemas>>,
): ConfigWith<Schemas>;
export function loadConfig(sources?: Sources): Config;
export function loadConfig(options: Sources = {}): unknown {
  const { settings = {}, secretSettings } = options as Partial<SettingGroup>;
  return readConfig(options, { settings, secretSettings }, BUILT_INS);
}
