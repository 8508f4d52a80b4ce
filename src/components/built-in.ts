// A built-in feature is made of what an application gives to `loadConfig` and `App.create`.
import type { Log } from '../abstractions/Log.ts';
import { ConfigError } from '../config/ConfigError.ts';
import type { FeatureSettings, ServiceConfig } from '../config/index.ts';
import type { SettingValues } from '../config/setting-groups.ts';
import type { BaseController } from '../routing/BaseController.ts';
import type { ApiIdentity } from '../routing/openapi/description.ts';

export interface Feature {
  /** The controllers whose routes are served. */
  controllers?: readonly BaseController[];
  /** Checks for `/readyz`, by name. One fails if it throws, gives `false` or takes over 900 ms. */
  readiness?: Record<string, () => unknown>;
  /** Awaited once at shutdown, after the last request has its answer. */
  onClose?: () => unknown;
}

/** The values of these settings, once the feature's defaults are filled in. */
type Settled<Schemas> = {
  [Name in keyof SettingValues<Schemas>]: NonNullable<SettingValues<Schemas>[Name]>;
};

/** What a feature is opened with. Each one declares, in a type of its own, the part that it reads. */
interface Host<Config> {
  config: Config;
  /** Whether a setting was set, rather than left at its default. */
  isSet: (name: string) => boolean;
  api: ApiIdentity;
  log: Log;
}

export interface BuiltIn<Config> extends FeatureSettings {
  open: (host: Host<Config>) => Feature | Promise<Feature>;
}

/**
 * The settings of all these features, as one type. Inferring one parameter from a union of
 * functions is how TypeScript turns a union into an intersection.
 */
export type SettingsOf<Features extends Record<string, FeatureSettings>> = {
  [Name in keyof Features]: (settings: Settled<Features[Name]['settings']>) => void;
}[keyof Features] extends (settings: infer All) => void
  ? All
  : never;

/** Throws for the faulty settings of these features. Those of a feature that is off are ignored. */
export function checkBuiltInSettings(names: readonly string[], config: ServiceConfig): void {
  const problems = names.flatMap((name) => config.reading.problems[name] ?? []);
  if (problems.length > 0) throw new ConfigError(problems);
}

/** Closes each in turn. One that fails does not keep the others open: its error is thrown last. */
export async function closeFeatures(features: readonly Feature[]): Promise<void> {
  const failures: unknown[] = [];
  for (const { onClose } of features) {
    try {
      await onClose?.();
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
}
