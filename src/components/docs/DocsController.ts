import { Router, type Request, type Response } from 'express';
import { StatusCodes } from 'http-status-codes';
import { z } from 'zod';
import { statusError } from '../../abstractions/errors.ts';
import { route } from '../../routing/route.ts';
import { BaseController } from '../../routing/BaseController.ts';
import { openApiDocument, type ApiDescription } from '../../routing/openapi/document.ts';
import { loadSwaggerUi, PAGE_SCRIPT, readPageScript } from './page-files.ts';

/**
 * Only the files that the page loads are served, because the package also holds a demo that calls
 * other hosts.
 */
const SWAGGER_FILE = /^(swagger-ui(-bundle|-standalone-preset|-init)?\.(js|css)|favicon-\w+\.png)$/;

const PAGE_STYLE = `
#encryption { position: sticky; top: 0; z-index: 9; padding: 12px 20px; background: #1b1b1b; color: white; font: 15px/28px sans-serif; text-align: center }
#encryption input { max-width: 90%; margin-left: 8px; padding: 5px 8px; border: 0; border-radius: 4px }`;

/** The page's script starts Swagger UI. It has the options, and fetches the document. */
const UI = { customJs: PAGE_SCRIPT, customCss: PAGE_STYLE };

/** swagger-ui-express puts the title into the page as it is, and takes `$` for a placeholder. */
const asHtml = (text: string): string =>
  text.replace(/[&<>$]/g, (sign) => `&#${sign.charCodeAt(0)};`);

export class DocsController extends BaseController {
  readonly #description: ApiDescription;
  #swaggerFiles: Router | undefined;
  #document: Record<string, unknown> | undefined;

  constructor(description: ApiDescription) {
    super();
    this.#description = description;
  }

  readonly routes = [
    route({
      method: 'get',
      path: '/docs',
      summary: 'Swagger UI',
      plain: true,
      contentType: 'text/html',
      handler: async ({ req, res }) => {
        if (req.path.endsWith('/')) res.send(await this.#page());
        // Relative, so that a proxy's path prefix is kept.
        else res.redirect(StatusCodes.MOVED_PERMANENTLY, 'docs/');
      },
    }),
    route({
      method: 'get',
      path: '/docs/openapi.json',
      summary: 'The OpenAPI document',
      plain: true,
      response: z.looseObject({}),
      handler: () => (this.#document ??= openApiDocument(this.#description)),
    }),
    route({
      method: 'get',
      path: '/docs/:file',
      summary: 'A file of Swagger UI',
      plain: true,
      params: z.object({ file: z.string() }),
      contentType: 'text/css',
      example: { params: { file: 'swagger-ui.css' } },
      handler: async ({ params: { file }, req, res }) => {
        if (file === PAGE_SCRIPT) res.type('js').send(await readPageScript());
        else if (SWAGGER_FILE.test(file)) await this.#sendSwaggerFile(req, res);
        else throw statusError(StatusCodes.NOT_FOUND);
      },
    }),
  ];

  async #page(): Promise<string> {
    const customSiteTitle = asHtml(this.#description.api.title);
    return (await loadSwaggerUi()).generateHTML(undefined, { ...UI, customSiteTitle });
  }

  async #sendSwaggerFile(req: Request, res: Response): Promise<unknown> {
    const swaggerUi = await loadSwaggerUi();
    this.#swaggerFiles ??= Router().use('/docs', swaggerUi.serveFiles(undefined, UI));
    const files = this.#swaggerFiles;
    return new Promise((resolve, reject) => {
      res.once('close', resolve);
      files(req, res, (error: unknown) =>
        reject(error instanceof Error ? error : statusError(StatusCodes.NOT_FOUND)),
      );
    });
  }
}
