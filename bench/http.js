// Requests a second against the usual alternatives on three loads, and what a JWT adds.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { CALLS } from './servers/common.js';
import { startServer } from './support/processes.js';
import { heading, row } from './support/report.js';
import { contender, inTurn, MODES, sealer } from './support/requests.js';
import { medianOf, ratio, sized, takeTurns } from './support/rounds.js';

const EXPRESS = 'Express, usual middleware';
const FASTIFY = 'Fastify, with its plugins';
const SEALED = 'Sealwire, sealed';
const SERVERS = [
  [EXPRESS, 'usual-express.js', MODES.plain],
  [FASTIFY, 'fastify.js', MODES.plain],
  [SEALED, 'sealwire.js', MODES.sealed],
  ['Sealwire, plaintext', 'sealwire.js', MODES.plain],
  ['Sealwire, classic', 'sealwire.js', MODES.classic],
];

/** Each has a token of its own, and they call in turn. */
const USERS = sized(1000, 20);
const [issuer, audience] = ['https://login.example', 'shop'];

async function race(title, contenders) {
  const rounds = await takeTurns(contenders);
  heading(title, 'requests a second', 'p99, ms', 'CPU a request, µs', 'memory, MB');
  for (const [name, own] of Object.entries(rounds))
    row(name, ...['perSecond', 'p99', 'cpu', 'memoryMb'].map((figure) => medianOf(own, figure)));
  console.log();
  return rounds;
}

async function raceLoads() {
  const started = [];
  for (const [name, file, mode] of SERVERS)
    started.push({ name, mode, server: await startServer(file, mode.env) });
  const loads = [];
  for (const [title, call] of Object.entries(CALLS)) {
    const entries = started.map(({ name, mode, server }) => [name, contender(mode, call, server)]);
    loads.push(await race(title, Object.fromEntries(entries)));
  }
  await Promise.all(started.map(({ server }) => server.stop()));
  return loads;
}

async function startProvider() {
  const { publicKey, privateKey } = await generateKeyPair('RS256');
  const jwks = JSON.stringify({ keys: [{ ...(await exportJWK(publicKey)), kid: 'one' }] });
  const server = createServer((_req, res) => res.end(jwks)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const tokenFor = (user) =>
    new SignJWT({ iss: issuer, aud: audience, sub: `user-${user}`, scope: 'read write' })
      .setProtectedHeader({ alg: 'RS256', typ: 'JWT', kid: 'one' })
      .setIssuedAt()
      .setExpirationTime('1h')
      .sign(privateKey);
  return { url: `http://127.0.0.1:${server.address().port}/`, tokenFor };
}

async function tokenRatio() {
  const provider = await startProvider();
  const server = await startServer('sealwire.js', {
    ...MODES.sealed.env,
    JWT_JWKS_URL: provider.url,
    JWT_ISSUER: issuer,
    JWT_AUDIENCE: audience,
  });
  const tokens = await Promise.all(
    Array.from({ length: USERS }, (_, user) => provider.tokenFor(user)),
  );
  const calling = (callWith) => ({
    server,
    prepare: async () => inTurn(await Promise.all(tokens.map(callWith).map(await sealer(server)))),
  });
  const get = CALLS['small GET'];
  const rounds = await race('sealed GET and a JWT', {
    without: calling(() => get),
    with: calling((token) => ({
      ...get,
      path: '/v1/my-time',
      headers: { authorization: `Bearer ${token}` },
    })),
  });
  await server.stop();
  return ratio(rounds.with, rounds.without);
}

export default async function run() {
  const loads = await raceLoads();
  const against = (name) => loads.map((rounds) => ratio(rounds[SEALED], rounds[name]));
  const [get, post, large] = against(FASTIFY);
  return { get, post, large, express: against(EXPRESS), token: await tokenRatio() };
}
