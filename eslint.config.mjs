import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const ROOT = String.raw`\.\./(main|App|server|index|express)\.ts$`;
const folders = (...names) => `(^|/)(${names.join('|')})/`;
const HTTP = '^(express|node:http)$';
const SERVICE = [ROOT, folders('components', 'middleware', 'config', 'abstractions')];
const SERVICE_LIB = 'lib/(?!crypto/|foreign/|tools/|protocol|error-code|version)';
const OWN_BUILD = { name: 'sealwire', message: 'That is the last build: import from the source.' };

/** Imports point one way: main → App → components → middleware → lib. */
const layer = (files, forbidden) => ({
  files,
  rules: {
    'no-restricted-imports': [
      'error',
      {
        paths: [OWN_BUILD],
        patterns: forbidden.map((regex) => ({ regex, message: 'See wiki/architecture.md.' })),
      },
    ],
  },
});

export default defineConfig(
  { ignores: ['dist', 'coverage'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['tests/**/*.browser.test.ts'], languageOptions: { globals: globals.browser } },
  { files: ['{tests,scripts}/**/*.ts'], extends: [tseslint.configs.recommended] },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.strictTypeChecked, tseslint.configs.stylisticTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      eqeqeq: 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/config/**'],
    rules: {
      'no-restricted-properties': [
        'error',
        { object: 'process', property: 'env', message: 'Only src/config reads the environment.' },
      ],
    },
  },
  layer(['src/components/**'], [ROOT, folders('cli', 'client')]),
  layer(['src/middleware/**'], [ROOT, folders('components', 'cli', 'client')]),
  layer(
    ['src/{abstractions,config}/**'],
    [ROOT, folders('components', 'middleware', 'cli', 'client')],
  ),
  layer(
    ['src/lib/**'],
    [ROOT, HTTP, folders('components', 'middleware', 'config', 'cli', 'client')],
  ),
  layer(['src/lib/{crypto,foreign,tools}/**'], [...SERVICE, HTTP, folders('cli', 'client')]),
  layer(['src/client/**'], [...SERVICE, SERVICE_LIB, '^node:', folders('cli')]),
  layer(['src/cli/**'], [HTTP, SERVICE_LIB, folders('components', 'middleware')]),
);
