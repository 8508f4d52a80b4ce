const project = (displayName, ...folders) => ({
  displayName,
  testMatch: folders.map((folder) => `<rootDir>/tests/${folder}/**/*.test.ts`),
  testEnvironment: '<rootDir>/tests/support/environment.js',
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2023' } }] },
  moduleNameMapper: { '^#platform$': '<rootDir>/src/crypto/platform/node.ts' },
});

export default {
  projects: [
    project('node', 'unit-tests', 'integration-tests'),
    project('services', 'service-tests'),
    project('browser', 'browser-tests'),
    project('package', 'package-tests'),
  ],
  // Much of the time goes to waiting for child processes and key derivations.
  maxWorkers: '100%',
  testTimeout: 60_000,
  collectCoverageFrom: ['src/**/*.ts'],
  coverageReporters: ['text-summary', 'lcov'],
};
