import { App, loadConfig, serve } from 'sealwire';
import { generateKeyPair } from 'sealwire/crypto';
import { pageController } from './PageController.ts';
import { startProxy } from './proxy.ts';
import { Records } from './Records.ts';
import { RecordsController } from './RecordsController.ts';
import { SessionController } from './SessionController.ts';

// A new key at each start saves all set-up. A real service keeps its own, from `sealwire keygen`.
const { privateKey, publicKey } = await generateKeyPair('P-256');
const config = loadConfig({
  envFile: false,
  env: {
    ENCRYPTION_PRIVATE_KEYS: privateKey,
    HOST: '127.0.0.1',
    PORT: '0',
    LOG_DIR: 'off',
    LOG_LEVEL: 'warn',
    RATE_LIMIT_MAX: '6000',
  },
});

const sessions = new SessionController();
const records = new Records((id) => sessions.announce(id));
const app = await App.create(config, {
  api: { title: 'Lab results', version: '1.0.0' },
  controllers: [
    sessions,
    new RecordsController(records, sessions.signedIn),
    await pageController(publicKey),
  ],
  upgrade: sessions.upgrade,
  onClose: () => records.close(),
});
const service = await serve(app);

// Browsers reach the service only through the proxy.
const { PORT } = loadConfig({ envFile: false });
try {
  console.log(`Open http://localhost:${await startProxy(PORT, service.port)}`);
} catch (error) {
  console.error(`Port ${PORT} cannot be used, so set PORT to another. ${String(error)}`);
  await app.close();
  process.exit(1);
}
