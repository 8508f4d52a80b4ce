import { describe, expect, test } from '@jest/globals';
import express from 'express';
import { createFetch } from '../../../../src/client/index.ts';
import { encryption } from '../../../../src/adapters/express.ts';
import { newServiceKey, openChannel } from '../../../support/sealed.ts';
import { startServer } from '../../../support/service.ts';
import { startProxy } from '../../../support/wire.ts';

const key = newServiceKey();
const INNER = {
  location: '/orders/private-1?token=private-query',
  'content-location': '/private-2',
  'content-disposition': 'attachment; filename="private-é.txt"',
  link: '</private-3>; rel="next", </private-4>; rel="last"',
  'x-tenant': 'private-5',
};
const FORMS = {
  body: (res) => res.status(201).send('tea\nmilk'),
  redirect: (res) => res.status(303).end(),
  empty: (res) => res.status(204).end(),
  chunks: (res) => res.send('tea\n'.repeat(20_000)),
  stream: (res) => res.set('Content-Length', 4).write('tea\n', () => res.end()),
  frames: (res) => res.type('text/event-stream').write('tea\n', () => res.end()),
};

const app = express().use(
  encryption({ privateKeys: key.entry, sealedHeaders: ['X-Tenant', 'Cache-Control'] }),
);
app.get('/with/:form', (req, res) =>
  FORMS[req.params.form](res.set({ ...INNER, link: INNER.link.split(', '), 'x-other': 'a' })),
);
app.get('/without/:form', (req, res) => FORMS[req.params.form](res));
const { url } = await startServer(app);

async function throughProxy(addedHeaders) {
  const proxy = await startProxy(url);
  proxy.handle = async (request, forward) => {
    const answer = await forward(request);
    return { ...answer, headers: { ...answer.headers, ...addedHeaders } };
  };
  return { proxy, call: createFetch({ baseUrl: proxy.url, publicKey: key.jwk }) };
}
const innerOf = ({ headers }) => Object.fromEntries([...headers].filter(([name]) => name in INNER));
const FORGED = Object.fromEntries(Object.keys(INNER).map((name) => [name, 'forged']));

describe.each(Object.keys(FORMS))('%s', (form) => {
  test('the caller gets them whole, and a proxy sees none', async () => {
    const { proxy, call } = await throughProxy();
    const response = await call(`/with/${form}?token=private-query`);
    expect(innerOf(response)).toEqual(INNER);
    expect(await response.text()).toBe(await (await call(`/without/${form}`)).text());
    const { headers, text } = proxy.answers.at(-2);
    expect(JSON.stringify(headers) + text).not.toContain('private-');
    expect(headers['x-other']).toBe('a');
    expect(headers['cache-control']).toContain('no-store');
  });

  test('a proxy can neither replace nor add one', async () => {
    const { call } = await throughProxy(FORGED);
    expect(innerOf(await call(`/with/${form}`))).toEqual(INNER);
    expect(innerOf(await call(`/without/${form}`))).toEqual({});
  });
});

test('a client that does not accept them gets them outside, less its sealed query', async () => {
  const channel = await openChannel(url, key.jwk);
  const { headers, plaintext } = await channel.call('GET', '/with/body?token=private-query');
  expect(headers).toMatchObject({ location: '/orders/private-1', 'x-tenant': 'private-5' });
  expect(Buffer.from(plaintext).toString()).toBe('tea\nmilk');
});
