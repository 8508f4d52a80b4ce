import { channel } from 'node:diagnostics_channel';

/**
 * `serve` announces its App here before it listens. That is how `sealwire openapi` finds the App of
 * a file that exports none, even if the file uses another copy of this package.
 */
export const servedApps = channel('sealwire:serve');
