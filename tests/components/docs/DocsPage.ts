import { request } from 'node:http';
import { afterAll, afterEach } from '@jest/globals';
import { SECRET } from '../../support/classic.ts';
import { startServer } from '../../support/service.ts';

/** What Chromium says of that header on any plain-http host. The page is none the worse for it. */
const COOP_NOTICE = /^The Cross-Origin-Opener-Policy header has been ignored/;

/** /docs in a browser, with a new tab for each test of a file. */
export class DocsPage {
  constructor(browser) {
    this.browser = browser;
    afterEach(() => this.page.close());
    afterAll(() => browser.close());
  }

  /** From now on `problems` gets each error, and each request that leaves `base`. */
  async open(base, mode) {
    const page = (this.page = await this.browser.newPage());
    const problems = (this.problems = []);
    page.setDefaultTimeout(60_000);
    page.on('pageerror', ({ message }) => problems.push(message));
    page.on('console', (line) => {
      if (line.type() === 'error' && !COOP_NOTICE.test(line.text())) problems.push(line.text());
    });
    page.on('request', (sent) => sent.url().startsWith(`${base}/`) || problems.push(sent.url()));
    await page.goto(`${base}/docs`);
    if (mode === 'classic') await this.enterSecret(SECRET);
    return page;
  }

  enterSecret = (secret) => this.page.getByLabel('SECRET_KEY').fill(secret);

  async authorize(field, value) {
    await this.page.getByRole('button', { name: 'Authorize', exact: true }).click();
    await this.page.locator(field).fill(value);
    await this.page.keyboard.press('Enter');
    await this.page.getByRole('button', { name: 'Close' }).first().click();
  }

  /** `fill` gets the operation's part of the page, before the request is sent. */
  async tryOut(operationId, fill) {
    const block = this.page.locator(`.opblock[id$="-${operationId}"]`);
    await block.locator('.opblock-summary-control').click();
    await block.getByRole('button', { name: 'Try it out' }).click();
    await fill?.(block);
    await block.getByRole('button', { name: 'Execute' }).click();
    const answer = block.locator('.live-responses-table .response');
    return {
      status: await answer.locator('.response-col_status').innerText(),
      body: await answer.locator('.response-col_description').innerText(),
    };
  }

  /** The commands that are shown for the requests so far. */
  commands = () => this.page.locator('.command pre').allInnerTexts();
}

/** The address of a proxy that has the service under a path prefix. */
export async function behindPrefix({ port }) {
  const proxy = await startServer((req, res) => {
    const { method, headers, url } = req;
    if (!url.startsWith('/prefix/')) return res.writeHead(404).end();
    const options = { host: '127.0.0.1', port, method, headers, path: url.slice('/prefix'.length) };
    req.pipe(request(options, (from) => from.pipe(res.writeHead(from.statusCode, from.headers))));
  });
  return `${proxy.url}/prefix`;
}
