import { RootController } from './RootController.ts';

export const root = {
  settings: {},
  open: () => ({ controllers: [new RootController()] }),
};
