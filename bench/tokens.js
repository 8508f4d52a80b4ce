// What an identity provider's token adds to a sealed GET.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { CALLS } from './servers/common.js';
import { SHOP, startServer } from './support/processes.js';
import { atLeast, heading, row, targets, whole } from './support/report.js';
import { MODES, sealer } from './support/requests.js';
import { medianOf, ratio, takeTurns } from './support/rounds.js';

/** Each has a token of its own, and they call in turn. */
const USERS = 1000;
const [issuer, audience] = ['https://login.example', 'shop'];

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

/** Sealed anew for each round, because a sealed request is good for a minute. */
const inTurn = (calls) => async () => {
  const requests = calls.map(await sealer());
  let sent = 0;
  return () => requests[sent++ % requests.length];
};

export default async function run() {
  const provider = await startProvider();
  const server = await startServer(SHOP, {
    ...MODES.sealed.env,
    JWT_JWKS_URL: provider.url,
    JWT_ISSUER: issuer,
    JWT_AUDIENCE: audience,
  });
  const tokens = await Promise.all(
    Array.from({ length: USERS }, (_, user) => provider.tokenFor(user)),
  );
  const signedIn = tokens.map((token) => ({
    method: 'GET',
    path: '/v1/my-time',
    sealedHeaders: { authorization: `Bearer ${token}` },
  }));
  const rounds = await takeTurns([
    { name: 'without', server, prepare: inTurn(tokens.map(() => CALLS['small GET'])) },
    { name: 'with', server, prepare: inTurn(signedIn) },
  ]);
  await server.stop();

  heading('sealed GET', 'requests a second', 'CPU a request, µs');
  for (const [name, own] of Object.entries(rounds))
    row(`${name} a token`, whole(medianOf(own, 'perSecond')), whole(medianOf(own, 'cpu')));
  console.log();
  return targets(atLeast('with an RS256 token ÷ without', ratio(rounds.with, rounds.without), 0.8));
}
