import { createHash } from 'node:crypto';

const KEYS = { alpha: 'alpha-api-key-0123456789abcdef', beta: 'beta-api-key-0123456789abcdef' };

export const API_KEYS = Object.entries(KEYS)
  .map(([name, key]) => `${name}:${createHash('sha256').update(key).digest('hex')}`)
  .join();

export const ALPHA = `Bearer ${KEYS.alpha}`;
export const BETA = `Bearer ${KEYS.beta}`;
