import { readFile } from 'node:fs/promises';
import { StatusCodes } from 'http-status-codes';
import type SwaggerUi from 'swagger-ui-express';
import { ApiError } from '../../abstractions/ApiError.ts';

export const PAGE_SCRIPT = 'docs-page.js';

/**
 * Throws if this module runs in a bundle, where its URL is the bundle's or, in CommonJS, is
 * missing.
 */
function requireFiles(): void {
  if (/\/docs\/page-files\.[jt]s$/.test(import.meta.url)) return;
  throw new ApiError(
    StatusCodes.NOT_FOUND,
    'DocsPageNotBundled',
    'A bundle does not hold the files of this page. The document is at /docs/openapi.json',
  );
}

/** Loaded on first use, because the package looks for its own folder as it loads. */
export async function loadSwaggerUi(): Promise<typeof SwaggerUi> {
  requireFiles();
  return (await import('swagger-ui-express')).default;
}

/** Made by the build. The same path leads there from `src` and from `dist`. */
export function readPageScript(): Promise<Buffer> {
  requireFiles();
  return readFile(new URL(`../../../dist/${PAGE_SCRIPT}`, import.meta.url));
}
