// The App without a port: main.ts serves it, the tests call it, and `sealwire openapi` describes it.
import { App, loadConfig } from 'sealwire';
import { GreetingsController } from './GreetingsController.ts';

export default await App.create(loadConfig(), {
  api: { title: 'PROJECT_NAME', version: '0.1.0' },
  controllers: [new GreetingsController()],
});
