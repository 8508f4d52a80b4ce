import { TestEnvironment } from 'jest-environment-node';

/** Jest's sandbox has an Error of its own, so errors from Node's core would fail `instanceof`. */
export default class Environment extends TestEnvironment {
  async setup() {
    await super.setup();
    Object.assign(this.global, { Error, Uint8Array, ArrayBuffer });
  }
}
