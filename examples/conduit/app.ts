// The App without a port: `main.ts` serves it, and `sealwire openapi` describes it.
import { loadConfig } from 'sealwire';
import { createConduit } from './create-conduit.ts';
import { settings } from './settings.ts';

const config = loadConfig({ settings, secretSettings: ['TOKEN_SECRET'] });

export default await createConduit(config);
