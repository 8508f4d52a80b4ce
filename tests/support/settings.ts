import { BUILT_INS } from '../../src/components/index.ts';
import { SERVICE_SETTINGS } from '../../src/config/schema.ts';

const groups = [SERVICE_SETTINGS, ...Object.values(BUILT_INS)];

export const SETTING_NAMES = groups.flatMap(({ settings }) => Object.keys(settings));
export const SECRET_NAMES = groups.flatMap(({ secretSettings = [] }) => secretSettings);

/** Turns on every built-in feature that there is. A fork may lack some, so name none of their routes. */
export const EVERY_BUILT_IN = { EXPOSE_SECRETS_ROUTES: 'true', DATABASE_URL: 'sqlite::memory:' };
