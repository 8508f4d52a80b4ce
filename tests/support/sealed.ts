import { generateKeyPairSync } from 'node:crypto';

export function newServiceKey() {
  const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  return {
    entry: privateKey.export({ format: 'der', type: 'pkcs8' }).toString('base64url'),
    jwk: publicKey.export({ format: 'jwk' }),
    pem: publicKey.export({ format: 'pem', type: 'spki' }),
  };
}
