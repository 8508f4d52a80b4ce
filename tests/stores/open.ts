import { jest } from '@jest/globals';
import { openStores } from '../../src/stores/index.ts';
import { onCleanup } from '../support/cleanup.ts';

export const HOUR = 3_600_000;

/** One replica's stores, with its warnings. By default, a slow machine is not taken for a frozen Redis. */
export async function storesAt(redisUrl, options) {
  const warnings = [];
  const log = { info() {}, warn: (message) => warnings.push(message) };
  const stores = await openStores({ redisUrl, timeoutMs: 20_000, log, ...options });
  onCleanup(stores.close);
  return { ...stores, warnings };
}

/** Moves the wall clock alone, until `jest.restoreAllMocks()`. */
export function stepWallClock(ms) {
  jest.restoreAllMocks();
  const now = Date.now;
  jest.spyOn(Date, 'now').mockImplementation(() => now() + ms);
}
