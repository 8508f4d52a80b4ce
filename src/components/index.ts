import { root } from './root/index.ts';
import { secrets } from './secrets/index.ts';
import { system } from './system-status/index.ts';

/** The features that come with the service. To remove one from a fork, delete its entry and its import. */
export const BUILT_INS = {
  system,
  secrets,
  root,
};

export type BuiltInName = keyof typeof BUILT_INS;
