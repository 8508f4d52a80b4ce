// Runs after `npm ci`, before `npm pack`, and on an install from git.
import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';

// With --omit=dev there is neither a compiler nor Husky, and nothing to do.
if (existsSync('node_modules/typescript')) execSync('npm run --silent build', { stdio: 'inherit' });
if (existsSync('node_modules/husky') && existsSync('.git') && !process.env.CI) {
  const { default: installHooks } = await import('husky');
  installHooks();
}
