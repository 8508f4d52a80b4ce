// A test lies where its subject does. One that needs more than Node says so: x.browser.test.ts.
const project = (displayName, testRegex) => ({
  displayName,
  roots: ['<rootDir>/src', '<rootDir>/tests'],
  testRegex,
  testEnvironment: '<rootDir>/tests/support/environment.js',
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2023' } }] },
  moduleNameMapper: {
    '^#platform$': '<rootDir>/src/crypto/platform/node.ts',
    // For the examples, which import the package by its name.
    '^sealwire$': '<rootDir>/src/index.ts',
    '^sealwire/client$': '<rootDir>/src/client/index.ts',
    '^sealwire/(express|node)$': '<rootDir>/src/adapters/$1.ts',
    '^sealwire/tools$': '<rootDir>/src/crypto/tools/index.ts',
  },
});

export default {
  projects: [
    project('node', String.raw`/tests/.*/[\w-]+\.test\.ts$`),
    project('services', String.raw`\.services\.test\.ts$`),
    project('browser', String.raw`\.browser\.test\.ts$`),
    {
      ...project('package', String.raw`\.package\.test\.ts$`),
      globalSetup: '<rootDir>/tests/package/pack-archives.js',
    },
    project('image', String.raw`\.image\.test\.ts$`),
  ],
  // Much of the time goes to waiting for child processes and key derivations.
  maxWorkers: '100%',
  // Jest never frees a test file's ES modules, and a worker with gigabytes of them crawls.
  workerIdleMemoryLimit: '500MB',
  testTimeout: 180_000,
  collectCoverageFrom: ['src/**/*.ts', '!src/cli/new/template/**'],
  coverageReporters: ['text-summary', 'lcov'],
};
