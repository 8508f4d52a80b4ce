import { describe, expect, test } from '@jest/globals';
import { launchBrowser } from '../../support/browser.ts';
import { startIn } from '../../support/modes.ts';
import { streamingFeature } from '../../support/streaming-routes.ts';
import { until } from '../../support/until.ts';
import { DocsPage } from './DocsPage.ts';

const docs = new DocsPage(await launchBrowser());
const PICTURE = { name: 'café.png', mimeType: 'image/png', buffer: Buffer.from('a picture') };
const choosePicture = (block) => block.locator('input[type=file]').first().setInputFiles(PICTURE);

describe.each(['plain', 'sealed'])('%s', (mode) => {
  async function open() {
    const feature = streamingFeature();
    await docs.open((await startIn(mode, feature.routes)).url);
    return feature;
  }

  test('a file is uploaded, with its own type where the route takes several', async () => {
    const { received } = await open();
    expect(await docs.tryOut('putV1Backups', choosePicture)).toMatchObject({ status: '200' });
    expect(await docs.tryOut('putV1Avatar', choosePicture)).toMatchObject({ status: '200' });
    expect(received).toEqual([{ backup: 'a picture' }, { type: 'image/png', avatar: 'a picture' }]);
    expect((await docs.commands())[0]).toMatch(/(-d|--data-binary) '@\.\/café.png'/);
    expect(docs.problems).toEqual([]);
  });

  test('a form arrives with its file, list and object, and without the file that was not chosen', async () => {
    const { received } = await open();
    expect(await docs.tryOut('postV1Photos', choosePicture)).toMatchObject({ status: '200' });
    expect(received).toEqual([
      {
        title: 'string',
        tags: ['string', 'string'],
        place: { city: 'string' },
        image: 'café.png image/png a picture',
      },
    ]);
    expect((await docs.commands())[0]).toMatch(
      mode === 'plain' ? /^curl / : /^npx \S+ sealwire proxy /,
    );
    expect(docs.problems).toEqual([]);
  });

  test('a stream is shown whole if it ends, and is closed after its first events if not', async () => {
    const feature = await open();
    const { body: whole } = await docs.tryOut('getV1Countdown');
    expect(whole).toMatch(/data: {"count":2}\s+data: {"count":1}/);
    expect(whole).not.toContain('stopped listening');

    const { status, body } = await docs.tryOut('getV1Ticks');
    expect(status).toBe('200');
    expect(body).toMatch(/data: {"count":1}.*stopped listening after 5 seconds/s);
    await until(() => feature.open === 0);
    expect(docs.problems).toEqual([]);
  });
});
