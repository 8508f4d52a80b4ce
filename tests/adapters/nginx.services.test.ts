// Every way in, behind nginx with its own defaults.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { startNginx } from '../support/nginx.ts';
import { until } from '../support/until.ts';
import { KEY, startWay, WAY_NAMES } from '../support/ways.ts';

const LOCATION = `/${'l'.repeat(2300)}`;
const TOKEN = `Bearer ${'t'.repeat(6000)}`;

describe.each(WAY_NAMES)('%s', (way) => {
  let runs = 0;
  const started = startWay(way, async (req, res) => {
    const { length } = await buffer(req);
    res.writeHead(201, { location: LOCATION, 'x-refresh-token': 'hidden' });
    res.end(
      JSON.stringify({ run: ++runs, url: req.url, token: req.headers.authorization, length }),
    );
  });

  /** A client behind a block that has only `proxy_pass`, and what is given. */
  async function through({ http = '', location = '' } = {}) {
    const { port } = await started;
    const { url } = await startNginx([port], (block) => {
      const [listen] = /listen 127[^;]*;/.exec(block);
      return `${http} server { ${listen} location / { ${location} proxy_pass http://127.0.0.1:${port}; } }`;
    });
    return createFetch({ baseUrl: url, publicKey: KEY.jwk, retries: 0 });
  }

  test('a Location of 2.3 kB, a token of 6 kB and a body of 800 kB pass', async () => {
    const init = { method: 'PUT', headers: { authorization: TOKEN }, body: Buffer.alloc(800_000) };
    const response = await (await through())('/items/a%40b%2Fc', init);
    expect([response.status, response.headers.get('location')]).toEqual([201, LOCATION]);
    expect(await response.json()).toMatchObject({
      url: '/items/a%40b%2Fc',
      token: TOKEN,
      length: 800_000,
    });
  });

  test('a path that takes only POST carries a handshake and a read', async () => {
    const api = await through({ location: 'limit_except POST { deny all; }' });
    expect((await api('/items')).status).toBe(201);
  });

  test('a cache with a minimum TTL keeps nothing', async () => {
    const api = await through({
      http: 'proxy_cache_path cache keys_zone=all:1m;',
      location: 'proxy_cache all; proxy_cache_valid any 1m; proxy_ignore_headers Cache-Control;',
    });
    const read = async () => (await (await api('/items')).json()).run;
    expect((await read()) + 1).toBe(await read());
  });

  test('a log of all that nginx knows shows nothing of a call', async () => {
    const file = join(scratchDirectory(), 'access.log');
    const fields =
      '$http_authorization$http_cookie$http_x_tenant_id$upstream_http_x_refresh_token$upstream_http_location';
    const api = await through({
      http: `log_format all '$request_method $request_uri $status|${fields}|$request_body';`,
      location: `access_log ${file} all;`,
    });
    const headers = { authorization: 'hidden', cookie: 'a=hidden', 'x-tenant-id': 'hidden' };
    await (
      await api('/patients/hidden?q=hidden', { method: 'PUT', headers, body: 'hidden' })
    ).text();
    const lines = () => readFileSync(file, 'utf8').split('\n').slice(0, -1);
    await until(() => lines().length === 2);
    for (const line of lines()) {
      expect(line).toMatch(/^POST \/_sealed 200\|-{5}\|.{100}/);
      expect(line).not.toContain('hidden');
    }
  });
});
