import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';
import noCycle from './scripts/no-cycle.js';

/** The rooms of src/, top floor first. Each imports only from the floors below its own. */
const FLOORS = [
  ['cli', 'server'],
  ['components'],
  ['routing'],
  ['adapters'],
  ['middleware'],
  ['config', 'client'],
  ['tunnel'],
  ['stores'],
  ['lib'],
  ['crypto'],
  ['abstractions'],
];
const ROOT_FILES = String.raw`\.\./(main|App|server|services|load-config|app-options|index)\.ts$`;
const HTTP = '^(express|node:http)$';
const OWN_BUILD = { name: 'sealwire', message: 'That is the last build: import from the source.' };

const rooms = (...names) => String.raw`^(\.\./)+(${names.join('|')})/`;

/** What a room may not import even from below, because it also runs in browsers or without HTTP. */
const ALSO_FORBIDDEN = {
  cli: [rooms('components', 'middleware')],
  client: ['^node:', String.raw`^(\.\./)+lib/(?!http|edit-distance)`, rooms('abstractions')],
  tunnel: [HTTP],
  stores: [HTTP],
  lib: [HTTP],
  crypto: [HTTP, rooms('abstractions')],
};

function importRules(room, floor) {
  const notBelow = FLOORS.slice(0, floor + 1).flat();
  const forbidden = [
    rooms(...notBelow.filter((other) => other !== room)),
    ...(floor > 0 ? [ROOT_FILES] : []),
    ...(ALSO_FORBIDDEN[room] ?? []),
  ];
  const patterns = forbidden.map((regex) => ({ regex, message: 'See wiki/architecture.md.' }));
  return {
    files: [`src/${room}/**`],
    rules: { 'no-restricted-imports': ['error', { paths: [OWN_BUILD], patterns }] },
  };
}

export default defineConfig(
  // The template is a project of its own, which the package tests compile and run.
  { ignores: ['dist', 'coverage', 'src/cli/new/template'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['tests/**/*.browser.test.ts'], languageOptions: { globals: globals.browser } },
  { files: ['{tests,scripts}/**/*.ts'], extends: [tseslint.configs.recommended] },
  {
    files: ['{src,examples}/**/*.ts'],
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
  {
    // An example shows what a user can write: public exports alone, and no casts.
    files: ['examples/**/*.ts'],
    rules: {
      'no-restricted-imports': ['error', { patterns: ['**/src/**', '**/dist/**'] }],
      '@typescript-eslint/consistent-type-assertions': ['error', { assertionStyle: 'never' }],
    },
  },
  {
    files: ['src/**/*.ts'],
    plugins: { local: { rules: { 'no-cycle': noCycle } } },
    rules: { 'local/no-cycle': 'error' },
  },
  FLOORS.flatMap((names, floor) => names.map((room) => importRules(room, floor))),
);
