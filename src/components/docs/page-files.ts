import { readFile } from 'node:fs/promises';
import { StatusCodes } from 'http-status-codes';
import type SwaggerUi from 'swagger-ui-express';
import { ApiError } from '../../abstractions/errors.ts';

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

const STYLE = `
body { margin: 0; background: #fafafa }
#encryption, #status { margin: 0; padding: 12px 20px; font: 15px/28px sans-serif; text-align: center }
#encryption { background: #1b1b1b; color: white }
#encryption input { max-width: 90%; margin-left: 8px; padding: 5px 8px; border: 0; border-radius: 4px }
.swagger-ui .command h4 { display: flex; align-items: center; justify-content: space-between; gap: 12px }
.swagger-ui .command p { margin: 0 0 8px; font-size: 12px }`;

const asHtml = (text: string): string =>
  text.replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

/** The page's script starts Swagger UI in the place of the status, which stays if a file is refused. */
export function pageHtml(title: string): string {
  requireFiles();
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${asHtml(title)}</title>
<link rel="icon" href="favicon-32x32.png">
<link rel="stylesheet" href="swagger-ui.css">
<style>${STYLE}</style>
<div id="swagger-ui"><p id="status" role="status">Loading. If this stays, the rate limit may have refused a script: reload in a minute.</p></div>
<script src="swagger-ui-bundle.js"></script>
<script src="${PAGE_SCRIPT}"></script>
</html>`;
}
