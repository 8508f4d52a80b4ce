// Says which test runs each code block of the manual. `examples.test.ts` fails for a block that is missing here.

/** `followed.services.test.ts` runs these pages from top to bottom. */
export const FOLLOWED_PAGES = [
  'README.md',
  'wiki/authentication.md',
  'wiki/configuration.md',
  'wiki/encryption.md',
  'wiki/routes.md',
  'wiki/streams.md',
];
const FOLLOWED_LANGUAGES = ['js', 'ts', 'sh', 'console'];

/** A sample feature's own tests account for every block of its page, so that a fork can delete them together. */
export const PAGES_OF_FEATURES = ['wiki/secrets.md'];

/**
 * Blocks that another test reads from their page and runs. Each text in `blocks` picks the one block
 * that holds it. `languages` is for a test that runs every block in those languages.
 */
export const RUN_BY_TESTS = [
  {
    page: 'wiki/tutorial.md',
    test: 'tests/package/tutorial.package.test.ts',
    languages: ['sh', 'console', 'ts', 'js', 'ini'],
  },
  {
    page: 'wiki/quick-start.md',
    test: 'tests/package/quick-start.package.test.ts',
    blocks: ['sealwire new shop', '<!-- web/index.html', '// web/main.ts', 'npx vite web'],
  },
  {
    page: 'wiki/commands.md',
    test: 'tests/package/quick-start.package.test.ts',
    blocks: ['npx sealwire proxy', 'curl localhost:8081'],
  },
  {
    page: 'wiki/existing-app.md',
    test: 'tests/manual/existing-app.test.ts',
    blocks: [
      'npx sealwire init',
      '// server.mjs',
      '.env server.mjs',
      'npx sealwire request',
      '// chat.mjs',
      'npx sealwire gateway',
      '.env app.cjs',
    ],
  },
  {
    page: 'wiki/existing-app.md',
    test: 'tests/package/existing-app.package.test.ts',
    blocks: ['// app.cjs', '// app.test.cjs', '// main.ts'],
  },
  { page: 'wiki/client.md', test: 'tests/client/manual.test.ts', blocks: ['// axios.mjs'] },
  {
    page: 'wiki/client.md',
    test: 'tests/client/worker.browser.test.ts',
    blocks: ['// worker.js', '// start-worker.ts'],
  },
  {
    page: 'wiki/client.md',
    test: 'tests/package/front-end.package.test.ts',
    blocks: ['// api.js', '// ServerTime.jsx'],
  },
  {
    page: 'wiki/library.md',
    test: 'tests/cli/manual.test.ts',
    languages: ['js'],
    blocks: ['npx sealwire keygen', 'npx sealwire convert', 'eyJhbGci'],
  },
  {
    page: 'wiki/operations.md',
    test: 'tests/support/nginx-settings.js',
    blocks: ['upstream sealwire'],
  },
  {
    page: 'wiki/operations.md',
    test: 'tests/manual/operations.test.ts',
    blocks: ['// tracing.js', 'node --import ./tracing.js', 'npx esbuild'],
  },
];

/** Blocks that no test can run, each with the reason. */
export const NOT_RUN = [
  {
    page: 'README.md',
    blocks: ['npm ci && npm start', 'npm ci && npm test'],
    reason:
      'They would reinstall and test this very checkout. `.ci/run` runs `npm ci` and `npm test`.',
  },
  { page: 'wiki/architecture.md', blocks: ['flowchart'], reason: 'It is a diagram.' },
  { page: 'wiki/encryption.md', blocks: ['envelope = base64('], reason: 'It is a formula.' },
  {
    page: 'wiki/errors.md',
    blocks: ['"name": "NotFound"'],
    reason: 'It is a sample of an error body.',
  },
  {
    page: 'wiki/operations.md',
    blocks: ['docker compose up'],
    reason: 'It needs Docker. `.ci/probe-compose` runs it on a machine that has that.',
  },
  {
    page: 'wiki/operations.md',
    blocks: ['terminationGracePeriodSeconds'],
    reason: 'It needs Kubernetes.',
  },
  {
    page: 'wiki/protocol.md',
    languages: ['text'],
    reason: 'They are formulas. The tests of protocol-vectors.json hold the code to them.',
  },
];

/** Whether `RUN_BY_TESTS` or `NOT_RUN` names this block. */
export function isListed(page, { language, code }) {
  return [...RUN_BY_TESTS, ...NOT_RUN]
    .filter((entry) => entry.page === page)
    .some(
      ({ blocks = [], languages = [] }) =>
        languages.includes(language) || blocks.some((text) => code.includes(text)),
    );
}

/** Whether a reader who follows the page runs this block. */
export const isFollowed = (page, block) =>
  FOLLOWED_LANGUAGES.includes(block.language) && !isListed(page, block);
