// Fresh values for the service's secret settings.
import { generateKeyPairSync } from 'node:crypto';
import { ALPHABETS, randomString } from '../../crypto/tools/random.ts';

/** 256 bits, in characters that no shell or env file treats specially. */
export function newToken(): string {
  return randomString(43, ALPHABETS.alphanumeric);
}

export async function newSealedKey(): Promise<{ entry: string; publicJwk: string }> {
  const { publicJwk } = await import('../../crypto/private-keys.ts');
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  return {
    entry: privateKey.export({ format: 'der', type: 'pkcs8' }).toString('base64url'),
    publicJwk: JSON.stringify(await publicJwk(privateKey)),
  };
}
