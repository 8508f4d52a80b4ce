// Says which test runs each code block of the manual. `examples.test.ts` fails for a block that is missing here.

/** `followed.services.test.ts` runs these pages from top to bottom. */
export const FOLLOWED_PAGES = [
  'README.md',
  'wiki/adding-an-endpoint.md',
  'wiki/application.md',
  'wiki/authentication.md',
  'wiki/configuration.md',
  'wiki/openapi.md',
  'wiki/retries.md',
  'wiki/streams.md',
];
const FOLLOWED_LANGUAGES = ['js', 'ts', 'python', 'sh', 'console'];

/** A sample feature's own tests account for every block of its page, so that a fork can delete them together. */
export const PAGES_OF_FEATURES = ['wiki/secrets.md'];

const SEALED_EXAMPLES = 'tests/manual/examples.services.test.ts';

/**
 * Blocks that another test reads from their page and runs. Each text in `blocks` picks the one block
 * that holds it. `languages` is for a test that runs every block in those languages.
 */
export const RUN_BY_TESTS = [
  {
    page: 'wiki/tutorial.md',
    test: 'tests/package/tutorial.package.test.ts',
    languages: ['sh', 'console', 'ts', 'js', 'ini', 'nginx'],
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
    page: 'wiki/encryption.md',
    test: SEALED_EXAMPLES,
    blocks: ['npx sealwire init', 'npx sealwire request', '// call.mjs'],
  },
  { page: 'wiki/existing-app.md', test: SEALED_EXAMPLES, blocks: ['node --env-file=.env app.cjs'] },
  {
    page: 'wiki/existing-app.md',
    test: 'tests/manual/existing-app.test.ts',
    blocks: ['// shop.mjs', '// progress.mjs'],
  },
  {
    page: 'wiki/existing-app.md',
    test: 'tests/package/existing-app.package.test.ts',
    blocks: ['// app.cjs', '// app.test.cjs', '// main.ts'],
  },
  { page: 'wiki/front-end.md', test: SEALED_EXAMPLES, blocks: ['// axios.mjs'] },
  {
    page: 'wiki/front-end.md',
    test: 'tests/package/front-end.package.test.ts',
    blocks: ['// api.js', '// ServerTime.jsx'],
  },
  { page: 'wiki/forward-secrecy.md', test: SEALED_EXAMPLES, blocks: ['// secret-call.mjs'] },
  {
    page: 'wiki/sealed-uploads.md',
    test: SEALED_EXAMPLES,
    blocks: ['// upload.mjs', '// backups.mjs'],
  },
  {
    page: 'wiki/library.md',
    test: 'tests/cli/manual.test.ts',
    languages: ['js'],
    blocks: ['npx sealwire keygen'],
  },
  {
    page: 'wiki/migrating.md',
    test: 'tests/cli/manual.test.ts',
    languages: ['js'],
    blocks: ['npx sealwire convert'],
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
  { page: 'wiki/wire-format.md', test: SEALED_EXAMPLES, blocks: ['# client.py'] },
  {
    page: 'wiki/wire-answers.md',
    test: 'tests/manual/wire-answers.test.ts',
    languages: ['http', 'text'],
  },
  {
    page: 'wiki/wire-examples.md',
    test: 'tests/manual/worked-examples.test.ts',
    languages: ['http', 'text'],
  },
  {
    page: 'wiki/wire-forward-secrecy.md',
    test: 'tests/manual/wire-examples.test.ts',
    languages: ['http', 'text'],
  },
  {
    page: 'wiki/wire-uploads.md',
    test: 'tests/manual/wire-examples.test.ts',
    languages: ['http', 'text'],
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
  {
    page: 'wiki/tutorial.md',
    blocks: ['FROM node', 'docker build -t'],
    reason:
      "They need Docker. The tutorial's test checks that this Dockerfile is the one that a project gets.",
  },
  {
    page: 'wiki/errors.md',
    blocks: ['"name": "NotFound"'],
    reason: 'It is a sample of an error body.',
  },
  { page: 'wiki/architecture.md', blocks: ['flowchart'], reason: 'It is a diagram.' },
  {
    page: 'wiki/operations.md',
    blocks: ['docker compose up'],
    reason: 'It needs Docker. `.ci/probe-image` tries the image on a machine that has it.',
  },
  {
    page: 'wiki/operations.md',
    blocks: ['terminationGracePeriodSeconds'],
    reason: 'It needs Kubernetes.',
  },
  {
    page: 'wiki/wire-format.md',
    blocks: ['"name": "Replayed"'],
    reason: 'It is a sample of an error body.',
  },
  { page: 'wiki/wire-format.md', blocks: ['envelope = base64('], reason: 'It is a formula.' },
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
