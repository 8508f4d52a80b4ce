import { expect, test } from '@jest/globals';
import { startDocumented } from '../../support/openapi.ts';
import { streamingFeature } from '../../support/streaming-routes.ts';

const BYTES = { type: 'string', format: 'binary' };
const { paths } = (await startDocumented(streamingFeature().routes)).document;

test('events have the schema of their data, and can be resumed', () => {
  const { description, parameters, responses } = paths['/v1/ticks'].get;
  expect(responses[200].content).toEqual({
    'text/event-stream': { schema: { $ref: '#/components/schemas/Tick' } },
  });
  expect(description).toContain('server-sent events');
  expect(parameters).toMatchObject([{ name: 'last-event-id', in: 'header', required: false }]);
});

test('an upload has its types, its limit and its refusals', () => {
  const { description, requestBody, responses } = paths['/v1/avatar'].put;
  expect(requestBody).toEqual({
    required: true,
    content: { 'image/*': { schema: BYTES }, 'video/mp4': { schema: BYTES } },
  });
  expect(description).toBe('- Largest upload: 1000 bytes.');
  expect(Object.keys(responses)).toEqual(['200', '408', '413', '415', 'default']);
});

test('a body with a file is a multipart form', () => {
  const { content } = paths['/v1/photos'].post.requestBody;
  expect(Object.keys(content)).toEqual(['multipart/form-data']);
  const { image, thumbnail } = content['multipart/form-data'].schema.properties;
  expect(image).toEqual({ ...BYTES, minLength: 4, description: 'One of image/png, image/jpeg' });
  expect(thumbnail).toEqual(BYTES);
});
