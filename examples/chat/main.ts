import { App, loadConfig, serve } from 'sealwire';
import { generateKeyPair } from 'sealwire/crypto';
import { ChatController } from './ChatController.ts';
import { bundleScript, PageController } from './PageController.ts';

// A new key at each start saves all set-up. A real service keeps its own, from `sealwire keygen`.
const { privateKey, publicKey } = await generateKeyPair('P-256');
const config = loadConfig({
  envFile: false,
  env: { ...process.env, ENCRYPTION_PRIVATE_KEYS: privateKey, REQUIRE_ENCRYPTION: 'true' },
});

const app = await App.create(config, {
  api: { title: 'Sealed chat', version: '1.0.0' },
  builtIns: [],
  controllers: [new ChatController(), new PageController(await bundleScript(publicKey))],
});
const { port } = await serve(app);
app.log.info(`Open http://localhost:${port}`);
