import { builtIn } from '../built-in.ts';
import { RootController } from './RootController.ts';

export const root = builtIn({
  settings: {},
  open: () => ({ controllers: [new RootController()] }),
});
