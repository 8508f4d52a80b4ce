import type { Command } from 'commander';
import { examples } from './support/flags.ts';
import { createFile } from './support/output.ts';
import { newSealedKey, newToken } from './support/service-keys.ts';

const HEADING =
  '# Settings for Sealwire. This file holds a secret: keep it out of version control.';
const WROTE = 'Wrote .env. Start your service in this folder, or the sample with `sealwire serve`.';

export function init(program: Command): void {
  program
    .command('init')
    .description('write a .env with a fresh secret and encryption on')
    .option('--sealed', 'use the tunnel, and print the public key for clients to pin')
    .addHelpText('after', examples('sealwire init', 'sealwire init --sealed > public-key.json'))
    .action(async ({ sealed }: { sealed?: true }) => {
      if (!sealed) {
        createFile('.env', `${HEADING}\nAPPLY_ENCRYPTION=true\nSECRET_KEY=${newToken()}\n`);
        console.error(WROTE);
        return;
      }
      const { entry, publicJwk } = await newSealedKey();
      createFile('.env', `${HEADING}\nENCRYPTION_PRIVATE_KEYS=${entry}\n`);
      console.error(`${WROTE} The output is the public key, which clients can pin.`);
      console.log(publicJwk);
    });
}
