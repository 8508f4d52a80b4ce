import { Router, type Request, type Response } from 'express';
import { StatusCodes } from 'http-status-codes';
import { z } from 'zod';
import { statusError } from '../../abstractions/errors.ts';
import { route } from '../../routing/route.ts';
import { BaseController } from '../../routing/BaseController.ts';
import type { ApiDescription } from '../../routing/openapi/description.ts';
import { openApiDocument } from '../../routing/openapi/document.ts';
import { loadSwaggerUi, PAGE_SCRIPT, pageHtml, readPageScript } from './page-files.ts';

/**
 * Only the files that the page loads are served, because the package also holds a demo that calls
 * other hosts.
 */
const SWAGGER_FILE = /^(swagger-ui(-bundle\.js|\.css)|favicon-32x32\.png)$/;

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
      handler: ({ req, res }) => {
        if (req.path.endsWith('/')) res.send(pageHtml(this.#description.api.title));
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

  async #sendSwaggerFile(req: Request, res: Response): Promise<unknown> {
    const swaggerUi = await loadSwaggerUi();
    this.#swaggerFiles ??= Router().use('/docs', swaggerUi.serve);
    const files = this.#swaggerFiles;
    return new Promise((resolve, reject) => {
      res.once('close', resolve);
      files(req, res, (error: unknown) =>
        reject(error instanceof Error ? error : statusError(StatusCodes.NOT_FOUND)),
      );
    });
  }
}
